# PubMed's yearly baseline and daily update files. Load the updates in the order of their numbers.
# The National Library of Medicine identifies a citation by its PMID together with its version, which is 1 unless it is given.
# An update file repeats each revised citation in full, and ends with the PMIDs of the deleted ones.
version: 1
looksLike:
  - /PubmedArticleSet
  - /MedlineCitationSet
record:
  - /PubmedArticleSet/PubmedArticle
  - /PubmedArticleSet/PubmedBookArticle
  - /MedlineCitationSet/MedlineCitation
key:
  - (MedlineCitation | BookDocument | .)/PMID
  - ((MedlineCitation | BookDocument | .)/PMID/@Version, '1')[1]
delete: DeleteCitation/PMID
