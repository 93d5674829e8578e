# OpenStreetMap extracts, full-history files and osmChange files.
# Nodes, ways and relations are numbered separately. A change repeats the whole object under a higher version, and the
# versions in a file need not be in order. A deletion stands in <delete>, or in a history file has visible="false".
version: 1
looksLike:
  - /osm
  - /osmChange
record: [node, way, relation]
key: "@id"
latestBy: "@version"
deleteWhen: parent::delete or @visible = 'false'
