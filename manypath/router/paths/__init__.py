"""Explicit paths, `steer` rules and the label tables.

Read `labels`, which gathers the tables, then what fills them: `links`, `explicit` and `steering`.
`splitting` applies a splits file, with the flows of each path from `flow_ranges` and `allotments`.
`carrier` decides whether labels travel by tunnel, and `landings` to which router.
"""
