"""Finds loops and black holes in the forwarding state of a running lab."""
