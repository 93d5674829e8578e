# The responses of an OAI-PMH repository to ListRecords and GetRecord.
# A record's header has its unique identifier and the time of its last change. A deleted record has only that header.
version: 1
looksLike:
  - /OAI-PMH
record: [/OAI-PMH/ListRecords/record, /OAI-PMH/GetRecord/record]
key: header/identifier
latestBy: header/datestamp
deleteWhen: header/@status = 'deleted'
