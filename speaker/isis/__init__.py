"""An IS-IS leaf: a router whose one neighbour is the suite on its own host. It does no I/O.

Read `packets` and `authentication`, then `adjacency`, `flooding` and `own_lsp`, which `leaf` joins.
`overheard` knows the host's other neighbours, from which `attachment` decides on level 2.
"""
