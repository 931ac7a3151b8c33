"""BGP attributes, tables, policy and multipath selection, without I/O.

Read `attributes`, `routes` and `settings` (the data), then `process`. A route passes `admission`,
`table`, `selection`, `export` (with the `assembler`) and `adj_rib_out`.
"""
