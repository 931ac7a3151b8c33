"""Writes splits files as a person or `balance` would."""

import json


def splits_text(ids, *splits, **keys):
    """Each split is like {"acf": 0.25}, where a router's name is one letter or digit."""
    rows = [
        {
            "router": next(iter(shares))[0],
            "to": next(iter(shares))[-1],
            "paths": [{"routers": list(path), "share": share} for path, share in shares.items()],
        }
        for shares in splits
    ]
    return json.dumps({"format": 1, "router_ids": ids, "splits": rows} | keys, indent=1)
