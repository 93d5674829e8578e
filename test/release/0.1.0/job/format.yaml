version: 1
input: long.xml
format: { indent: 1, output: out/indented.xml }
