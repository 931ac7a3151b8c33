"""IS-IS: its records, a database for each level, and the topology and routes that they give.

Read `ids`, `tlvs`, `lsp`, `contents`, `leaf` and `database` for the records.
"""
