"""Which releases of ExaBGP the child can drive.

It subclasses classes that ExaBGP does not document, and changes even in patch releases. An override
that nothing calls any more fails silently, and routes would then be lost or reordered.
"""

from importlib import metadata

TESTED = ("5.0.15",)
"""Add a release once `tests/labs/bgp/engines/` passes with it."""


def complaint() -> str:
    """Why the installed ExaBGP cannot be used; empty if it can."""
    remedy = f"run `pip install exabgp=={TESTED[-1]}`, or set bgp.engine to native"
    try:
        version = metadata.version("exabgp")
    except metadata.PackageNotFoundError:
        return f"ExaBGP is not installed: {remedy}"
    return "" if version in TESTED else f"ExaBGP {version} was not tested with manypath: {remedy}"
