"""The daemon as a process on its host.

`instance`, `privileges` and `logs` come first at its start. `control`, `status` and `metrics`
answer the operator. `recalculation` and `worker` keep long work off the event loop.
"""
