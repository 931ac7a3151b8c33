"""OSPF beside a suite: a leaf for each area, and the link state as the host sees it.

Read `service`. Each `port` is a `device` with its leaf. `overhearing` and `own_links` find the
host's neighbours, `calculation` its routes, and `diagnosis` what the suite's config lacks.
"""
