"""`manypath show`. Read `router`; each protocol has a file for its own reports."""

from manypath.cli.main import LazyGroup

show = LazyGroup(
    "show",
    "Report on the running router.",
    {
        "status": "show.router:status",
        "interfaces": "show.ospf:interfaces",
        "neighbors": "show.router:neighbors",
        "database": "show.ospf:database",
        "routes": "show.router:routes",
        "bgp": "show.bgp:bgp",
        "bfd": "show.bfd:bfd",
        "paths": "show.router:paths",
        "traffic": "show.traffic:traffic",
    },
)
