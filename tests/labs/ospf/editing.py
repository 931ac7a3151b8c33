"""Changes to a running router's config."""

import contextlib


@contextlib.contextmanager
def changed(node, edit):
    """`edit` changes the `ospf` section in place, for the length of the block."""
    original, config = node.config(), node.config()
    edit(config["ospf"])
    node.configure(config)
    try:
        yield
    finally:
        node.configure(original)
