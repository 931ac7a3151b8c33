"""Reads, writes and runs containerlab topologies."""
