"""`manypath show`."""

from manypath.cli.main import LazyGroup

show = LazyGroup(
    "show",
    "Report on the running router.",
    {
        "status": "show_router:status",
        "interfaces": "show_ospf:interfaces",
        "neighbors": "show_router:neighbors",
        "database": "show_ospf:database",
        "routes": "show_router:routes",
        "bgp": "show_bgp:bgp",
        "bfd": "show_bfd:bfd",
        "paths": "show_router:paths",
    },
)
