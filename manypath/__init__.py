"""Multipath routing for Linux."""
