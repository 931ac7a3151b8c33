"""Kernel state: links, routes, label tables and the eBPF program.

`entries`, `label` and `tables` are plain data that any layer may use. For the rest read `kernel`,
then `host/` (what the kernel has), `routes` and `groups` (the main table), and `plane/` (labels).
"""
