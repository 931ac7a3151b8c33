"""What only OSPFv2 needs. Read `version`, which leads to `packets`, `authentication` and `restart`.

Then read `speaker`, which the daemon runs, with `host`, `addresses`, `own_lsas` and `externals`.
"""
