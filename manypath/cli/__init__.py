"""The `manypath` command. It prints, and decides nothing.

Read `main`, which names each command's module, then `client` and `output`.
"""
