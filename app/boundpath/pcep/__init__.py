"""A stateful PCE for segment routing (RFC 5440, 8231, 8233, 8281, 8664). It is a client of the HTTP API.

`objects`, `received` and `sent` are the protocol's bytes, and `session` is one connection.
`mirror` follows the service. `head_end` makes one router's LSPs what the flows say, and `server` runs it all.
"""
