# The monthly Discogs dumps of releases, masters, artists and labels.
# Releases and masters have their id in an attribute, and artists and labels in a child.
# A dump is always whole. Under --snapshot, name all four files, or the kinds that are left out are deleted.
version: 1
looksLike:
  - /releases/release/data_quality
  - /masters/master/data_quality
  - /artists/artist/data_quality
  - /labels/label/data_quality
record: [/releases/release, /masters/master, /artists/artist, /labels/label]
key: (@id | id)[1]
