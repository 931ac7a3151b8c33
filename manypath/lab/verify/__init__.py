"""Finds loops and black holes in the forwarding state of a running lab.

Read `snapshot`, `checker`, `walk`, then `plane`, which mirrors the eBPF program.
"""
