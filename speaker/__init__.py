"""Protocols that talk to neighbours."""
