"""Reads, writes and runs containerlab topologies, in namespaces and with no Docker.

Read `model` and `reader`; then `deployment`, which puts each `node` in a `sandbox` and starts its
`software`; then `convergence`. `generate` and `draft` write new labs. `verify` and `load`
examine one that is up.
"""
