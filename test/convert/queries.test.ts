// The queries that users of real files would write on the tables of rules 2, against XPath on the source.
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { query } from "xmlsluice";
import { CORPUS } from "../support";
import { converted, lite } from "./support";

/** For each file: the settings, and pairs of SQL and XPath. */
const QUERIES = {
  "formats/sec-nport.xml": [
    {},
    ["SELECT sum(val_usd) FROM invst_or_sec", "sum(//invstOrSec/valUSD)"],
    [
      "SELECT count(*) FROM invst_or_sec WHERE debt_sec_maturity_dt >= '2030-01-01'",
      "count(//invstOrSec[substring(debtSec/maturityDt, 1, 4) >= 2030])",
    ],
    ["SELECT max(pct_val) FROM invst_or_sec", "max(//invstOrSec/pctVal)"],
  ],
  "formats/sec-form4.xml": [
    {},
    [
      "SELECT sum(transaction_amounts_shares) FROM non_derivative_transaction WHERE transaction_coding_code = 'S'",
      "sum(//nonDerivativeTransaction[transactionCoding/transactionCode = 'S']/transactionAmounts/transactionShares/value)",
    ],
    ["SELECT issuer_cik FROM ownership_document", "string(//issuerCik)"],
    [
      "SELECT sum(shares_owned_following_transaction) FROM non_derivative_holding",
      "sum(//nonDerivativeHolding//sharesOwnedFollowingTransaction/value)",
    ],
  ],
  "formats/xbrl-10k.xml.gz": [
    {},
    ["SELECT max(value + 0) FROM xbrl WHERE _kind = 'Assets'", "max(/*/Assets)"],
    [
      "SELECT count(*) FROM xbrl JOIN context c ON c.id = context_ref WHERE period_instant IS NOT NULL",
      "count(/*/*[@contextRef = /*/context[period/instant]/@id])",
    ],
    [
      "SELECT count(DISTINCT dimension) FROM context_segment_explicit_member",
      "count(distinct-values(//explicitMember/@dimension))",
    ],
  ],
  "formats/itunes-library.xml.gz": [
    { record: "/plist/dict/dict/dict", pivot: { "dict/*": "preceding-sibling::key" } },
    ["SELECT sum(total_time) FROM tracks", "sum(/plist/dict/dict/dict/key[. = 'Total Time']/following-sibling::*[1])"],
    ["SELECT count(*) FROM tracks WHERE compilation", "count(/plist/dict/dict/dict[key = 'Compilation'])"],
    [
      "SELECT count(DISTINCT artist) FROM tracks",
      "count(distinct-values(/plist/dict/dict/dict/key[. = 'Artist']/following-sibling::*[1]))",
    ],
  ],
  "formats/sdmx-series.xml.gz": [
    { pivot: { Value: "@id" } },
    [
      "SELECT sum(obs_value) FROM series_obs WHERE obs_dimension LIKE '2010%'",
      "sum(//Obs[starts-with(ObsDimension/@value, '2010')]/ObsValue/@value)",
    ],
    [
      "SELECT count(*) FROM series WHERE series_key_freq = 'M'",
      "count(//Series[SeriesKey/Value[@id = 'FREQ']/@value = 'M'])",
    ],
    [
      "SELECT count(*) FROM series s JOIN series_obs o ON o._parent = s._id WHERE series_key_freq = 'A'",
      "count(//Series[SeriesKey/Value[@id = 'FREQ']/@value = 'A']/Obs)",
    ],
  ],
  "formats/hl7-cda.xml": [
    {},
    [
      "SELECT count(*) FROM structured_body_component WHERE section_title IS NOT NULL",
      "count(//structuredBody/component/section/title)",
    ],
    [
      "SELECT sum(observation_value) FROM entry_organizer_component",
      "sum(//entry/organizer/component/observation/value/@value)",
    ],
    ["SELECT replace(patient_role_birth_time, '-', '') FROM clinical_document", "string(//patient/birthTime/@value)"],
  ],
  "formats/netex-bus-line.xml": [
    {},
    ["SELECT sum(distance) FROM service_link", "sum(//ServiceLink/Distance)"],
    [
      "SELECT count(*) FROM service_journey_timetabled_passing_time WHERE departure_time IS NOT NULL",
      "count(//ServiceJourney//TimetabledPassingTime/DepartureTime)",
    ],
    ["SELECT max(centroid_location_latitude) FROM stop_place", "max(//StopPlace//Latitude)"],
  ],
  "formats/wordpress-export.xml.gz": [
    {},
    [
      "SELECT count(*) FROM item WHERE post_date >= '2013-01-01' AND post_date < '2013-02-01'",
      "count(//item[starts-with(post_date, '2013-01')])",
    ],
    [
      "SELECT count(*) FROM item i JOIN item_comment c ON c._parent = i._id WHERE post_type = 'post'",
      "count(//item[post_type = 'post']/comment)",
    ],
    [
      "SELECT count(DISTINCT nicename) FROM item_category WHERE domain = 'post_tag'",
      "count(distinct-values(//item/category[@domain = 'post_tag']/@nicename))",
    ],
  ],
  "samples/dblp-sample.xml": [
    {},
    ["SELECT count(*) FROM incollection WHERE year = 2012", "count(//incollection[year = 2012])"],
    ["SELECT count(DISTINCT author) FROM incollection_author", "count(distinct-values(//incollection/author))"],
    ["SELECT count(DISTINCT _parent) FROM book_editor", "count(//book[editor])"],
  ],
  "samples/medline16n0902.xml.gz": [
    {},
    ["SELECT count(DISTINCT article_journal_title) FROM medline_citation", "count(distinct-values(//Journal/Title))"],
    [
      "SELECT count(*) FROM medline_citation_mesh_heading WHERE descriptor_name = 'Humans'",
      "count(//MeshHeading[DescriptorName = 'Humans'])",
    ],
    [
      "SELECT count(*) FROM medline_citation c JOIN medline_citation_article_author a ON a._parent = c._id WHERE date_created_year = 2015",
      "count(//MedlineCitation[DateCreated/Year = 2015]//Author)",
    ],
  ],
  "samples/stackexchange-beer-Posts.xml": [
    {},
    ["SELECT sum(score) FROM posts WHERE post_type_id = 1", "sum(//row[@PostTypeId = 1]/@Score)"],
    [
      "SELECT count(*) FROM posts WHERE strftime('%Y-%m', creation_date) = '2014-02'",
      "count(//row[starts-with(@CreationDate, '2014-02')])",
    ],
    [
      "SELECT count(*) FROM posts q JOIN posts a ON a.id = q.accepted_answer_id",
      "count(//row[@AcceptedAnswerId = //row/@Id])",
    ],
  ],
  ...Object.fromEntries(
    ["enwiki-pages-articles", "bgwiki-utf16le"].map((name) => [
      `samples/${name}.xml.bz2`,
      [
        {},
        ["SELECT count(*) FROM page WHERE ns = 0", "count(//page[ns = 0])"],
        ["SELECT max(revision_timestamp) FROM page", "string(max(//timestamp/xs:dateTime(.)))"],
        ["SELECT sum(length(revision_text)) FROM page", "sum(//page/string-length(revision/text))"],
      ],
    ]),
  ),
  "samples/osm-waterloo.osm": [
    {},
    ["SELECT count(*) FROM way_tag WHERE k = 'highway'", "count(//way/tag[@k = 'highway'])"],
    ["SELECT max(lat) FROM node", "max(//node/@lat)"],
    ["SELECT sum(ref) FROM way_nd WHERE _position = 1", "sum(//way/nd[1]/@ref)"],
  ],
  "samples/discogs-releases.xml.gz": [
    {},
    [
      "SELECT count(*) FROM release r JOIN release_genre g ON g._parent = r._id WHERE genre = 'Electronic' AND country = 'US'",
      "count(//release[country = 'US']/genres/genre[. = 'Electronic'])",
    ],
    ["SELECT count(*) FROM release_track WHERE _parent IS NOT NULL", "count(//tracklist/track)"],
    ["SELECT sum(duration) FROM release_video", "sum(//video/@duration)"],
  ],
  "samples/uspto-ipg130416.xml": [
    {},
    ["SELECT sum(number_of_claims) FROM us_patent_grant", "sum(//number-of-claims)"],
    [
      "SELECT count(*) FROM us_parties_inventor WHERE addressbook_address_country = 'US'",
      "count(//inventor[addressbook/address/country = 'US'])",
    ],
    [
      "SELECT count(*) FROM us_patent_grant WHERE application_reference_document_id_date < '2010-01-01'",
      "count(//application-reference/document-id[date < 20100101])",
    ],
  ],
  "samples/JMdict_mini.xml": [
    {},
    ["SELECT count(*) FROM entry_sense_gloss WHERE lang = 'eng'", "count(//gloss[@xml:lang = 'eng'])"],
    ["SELECT count(*) FROM entry_r_ele WHERE re_nokanji", "count(//re_nokanji)"],
    ["SELECT count(DISTINCT _parent) FROM entry_k_ele", "count(//entry[k_ele])"],
  ],
  "samples/marcxml-gpo-nbs-monograph.xml": [
    {},
    [
      "SELECT count(*) FROM record_datafield f JOIN record_datafield_subfield s ON s._parent = f._id WHERE tag = '245' AND code = 'a'",
      "count(//datafield[@tag = '245']/subfield[@code = 'a'])",
    ],
    [
      "SELECT controlfield FROM record_controlfield WHERE tag = '001' AND _parent = 1",
      "string((//controlfield[@tag = '001'])[1])",
    ],
    ["SELECT count(*) FROM record WHERE substr(leader, 7, 1) = 'a'", "count(//record[substring(leader, 7, 1) = 'a'])"],
  ],
};

describe.skipIf(!CORPUS)("real files", { tags: "long" }, () => {
  test.each(Object.entries(QUERIES))("%s", async (name, [spec, ...pairs]) => {
    const path = join(CORPUS, name);
    const database = await converted(path, { rules: 2, ...spec, output: "x.sqlite" });
    const answers = await query({ ...pairs.map(([, xpath]) => xpath) }, path, { workers: 0 });
    const rounded = (value) => (typeof value === "string" ? value : Number(Number(value).toPrecision(12)));
    for (const [i, [sql]] of pairs.entries()) {
      expect(answers[i], sql).toBeTruthy();
      expect(rounded(Object.values(lite(database, sql)[0])[0]), sql).toBe(rounded(answers[i]));
    }
  });
});
