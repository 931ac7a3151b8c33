"""Demands: how much traffic each router sends to each other.

`readers` opens a file and chooses among `published` (REPETITA and SNDlib) and `tables` (lists and
matrices, whose `headers` and `rates` people write in many ways). `given` takes a Python mapping.
All of them fill in a `matrix`.
"""
