"""The eBPF program and its loader. Read `tables.h` and `forward.c`; then `layout` and `program`."""
