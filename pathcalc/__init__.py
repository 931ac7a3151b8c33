"""Algorithms on a Topology."""
