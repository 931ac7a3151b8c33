"""The OSPF machines (RFC 2328), without I/O, apart from what only OSPFv2 needs, which is in `v2`.

`speaker` is the way in. The rest reads best in this order, where each uses only those before it:
`settings`, `packets` and `version` (what a version must supply); `router` and `link` (what the
parts share); `neighbor`; `flooding` and `updates`; `interface`; and `restart`.
"""
