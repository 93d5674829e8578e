# yaml-language-server: $schema=../dist/pipeline.schema.json
# MEDLINE or PubMed baseline files: xmlsluice run config/pubmed.yaml 'pubmed*.xml.gz' --set out=$PWD
version: 1
results:
  citations: count(//MedlineCitation)
  authors: count(//MedlineCitation/Article/AuthorList/Author)
  journals: count(distinct-values(//MedlineCitation/MedlineJournalInfo/NlmUniqueID))
tables:
  articles:
    each: //MedlineCitation
    fields:
      pmid: { select: PMID, type: integer }
      title: Article/ArticleTitle
      journal: Article/Journal/Title
      year: { select: Article/Journal/JournalIssue/PubDate/Year, type: integer }
      abstract: { select: Article/Abstract/AbstractText, join: "\n" }
      mesh: { select: MeshHeadingList/MeshHeading/DescriptorName, list: true }
    output: ${out}/articles.parquet
  authors:
    each: //MedlineCitation/Article/AuthorList/Author
    fields:
      pmid: { select: ../../../PMID, type: integer }
      last_name: LastName
      fore_name: ForeName
    output: ${out}/authors.csv
