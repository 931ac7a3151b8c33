"""The eBPF program, its build and its loader."""
