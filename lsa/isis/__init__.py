"""IS-IS: its records, a database for each level, and the topology and routes that they give.

Read `ids`, `tlvs`, `lsp`, `contents`, `leaf` and `database` for the records. `graph` indexes a
level, and `view` is what all its routers make of it. `adjacency`, `routes`, `destinations` and
`leavers` add what the host makes of it, and `calculator` keeps all that current.
"""
