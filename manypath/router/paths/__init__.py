"""Explicit paths, `steer` rules and the label tables.

Read `labels`, which gathers the tables, then what fills them: `links`, `explicit` and `steering`.
"""
