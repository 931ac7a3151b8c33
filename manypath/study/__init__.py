"""Topology readers and offline evaluation."""
