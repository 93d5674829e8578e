# yaml-language-server: $schema=../dist/pipeline.schema.json
# An OpenStreetMap extract: xmlsluice run config/openstreetmap.yaml map.osm --set out=$PWD
version: 1
results:
  nodes: count(/osm/node)
  ways: count(/osm/way)
  north: max(/osm/node/@lat)
constraints:
  node_ids: { key: /osm/node, fields: ["@id"] }
tables:
  amenities:
    each: /osm/node[tag/@k = 'amenity']
    fields:
      id: { select: "@id", type: integer }
      lat: { select: "@lat", type: decimal }
      lon: { select: "@lon", type: decimal }
      amenity: tag[@k = 'amenity']/@v
      name: tag[@k = 'name']/@v
    output: ${out}/amenities.csv
  way_nodes:
    each: /osm/way/nd
    fields:
      way: { select: ../@id, type: integer }
      node: { select: "@ref", type: integer }
    output: ${out}/way-nodes.csv
