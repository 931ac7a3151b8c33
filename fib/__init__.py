"""Kernel state: links, routes, label tables and the eBPF program."""
