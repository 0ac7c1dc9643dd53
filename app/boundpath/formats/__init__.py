"""Files in and out.

`importing` takes a topology through these steps: bytes become `text`, `recognising` names the format,
one of the `readers` says what the file holds, and `completion` fills the gaps and reports each.
`flow_tables` reads requests instead.
"""
