"""Files in and out.

`importing` takes a topology through these steps:

1. `decoding` and `tables` turn its bytes into documents or rows.
2. `recognising` names the format.
3. One of the `readers` says what the file holds, in the terms of `stated`.
4. `completion` fills the gaps, and reports each.

`flow_tables` reads flow requests instead, and `writers` export.
"""
