"""The messages of BGP-4, as decode and encode pairs.

Read `message`, `open` and `update`, then an UPDATE's parts: `nlri`, `fields` and `attributes`.
"""
