"""Topology readers and offline evaluation.

`readers` turns a file into a `network`. `mara`, `deflections` and `plan` each study one, and give
`results`. `internet/` studies BGP-XM, and `map/` draws.
"""
