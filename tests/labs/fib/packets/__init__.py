"""Tables of packet in and packet out for the eBPF programs, and seeded mutations of them.

wire.py builds packets, and shares no code with the product. plan.py describes one router, which
router.py sets up. bpf_run.py calls a program on a packet, and rows.py checks a row of a table.
"""
