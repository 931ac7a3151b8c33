"""Reads, writes and runs containerlab topologies, in namespaces and with no Docker."""
