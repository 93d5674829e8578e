<shop name="Corner Books" since="1998-04-01">
<header><title>Autumn orders</title><date>2024-10-05</date><currency>EUR</currency><limit>15</limit></header>
<customer id="c1" tier="gold"><name>Ada</name><city>Zürich</city><tag>new</tag><tag>vip</tag></customer>
<customer id="c2"><name>Bo</name><city>Malmö</city></customer>
<customer id="c3" tier="gold"><name>Cy</name><city>Αθήνα</city><tag>vip</tag></customer>
<order id="1" by="c1" day="2024-01-31" at="2024-01-31T08:00:00+01:00" paid="2024-02-29T23:30:00.25Z" mail="Wed, 31 Jan 2024 08:00:00 +0100" wait="P1DT2H30M">
<item sku="A1" n="2" cat="book" price="10.10"><name>Emma</name><note>first <b>edition</b>, signed</note></item>
<item sku="B2" n="1" cat="book" price="20.20"><name>Odyssey</name></item>
<item sku="C3" n="3" cat="pen" price="0.35"><name>Ink pen</name></item>
<ship to="c2" cost="4.90"/></order>
<order id="2" by="c2" day="2024-03-09" at="2024-03-09T23:15:00-05:00" paid="2024-03-10T04:00:00Z" mail="Sat, 09 Mar 2024 23:15:00 EST" wait="PT45M">
<item sku="A1" n="1" cat="book" price="10.10"><name>Emma</name></item><!--rush-->
<item sku="D4" n="10" cat="card" price="1.005"><name>Card &amp; stamp</name></item></order>
<order id="3" by="c1" day="2023-12-25" at="2023-12-25T12:00:00Z" paid="2024-01-02T09:05:07Z" mail="25 Dec 2023 12:00 GMT" wait="P8D">
<ship to="c9" cost="0"/></order>
<order id="4" by="c9" day="2024-12-30" at="2024-12-30T00:00:00Z" paid="2025-01-01T00:00:00Z" mail="Mon, 30 Dec 2024 00:00:00 GMT" wait="PT0.5S">
<item sku="B2" n="1" cat="book" price="20.20"><name>Odyssey</name></item></order>
<words><w>zero</w><w>one</w><w>two</w><w>three</w></words>
<footer orders="4"><total>61.955</total></footer>
</shop>
