"""What `server` and `peer` need of ExaBGP beyond its documented API.

ExaBGP changes these even in patch releases. An override that nothing calls any more fails
silently, and routes would then be lost or reordered, so the child checks them before it starts.
"""

import inspect
import pkgutil
from collections.abc import Iterator
from importlib import metadata

TESTED = "5.0.15"

# The functions that we override, replace or call, with the parameters that we count on.
_FUNCTIONS = {
    "bgp.message:Update.unpack_message": "",
    "reactor.api:API.process": "self reactor service command",
    "reactor.api.processes:Processes._handle_problem": "self process",
    "reactor.api.processes:Processes._start": "self process",
    "reactor.api.processes:Processes._update_fds": "self",
    "reactor.api.processes:Processes.terminate": "self",
    "reactor.asynchronous:ASYNC.ready": "self",
    "reactor.asynchronous:ASYNC.schedule": "self uid command callback",
    "reactor.listener:Listener._listen": "self local_ip peer_ip local_port use_md5 md5_base64",
    "reactor.loop:Reactor._listen_for_neighbors": "self",
    "reactor.loop:Reactor._wait_for_io": "self sleeptime",
    "reactor.loop:Reactor.active_peers": "self",
    "reactor.loop:Reactor.register_peer": "self name peer",
    "reactor.network.outgoing:Outgoing.__init__": "self afi peer local port md5 md5_base64 ttl",
    "reactor.network.outgoing:Outgoing._connect": "self",
    "reactor.peer:Peer._close": "self message error",
    "reactor.peer:Peer._main": "self",
    "reactor.peer:Peer._reset": "self",
    "reactor.peer:Peer.handle_connection": "self connection",
    "reactor.peer:Peer.run": "self",
    "reactor.protocol:Protocol.connect": "self",
    "reactor.protocol:Protocol.new_keepalive": "self comment",
    "reactor.protocol:Protocol.new_update": "self include_withdraw",
    "reactor.protocol:Protocol.write": "self message negotiated",
    "rib:RIB.__init__": "self name adj_rib_in adj_rib_out families",
    "rib:RIB.uncache": "self",
}

# The names that each function must use: it calls our replacements, or sets fields that we touch.
_USES = {
    "reactor.api.processes:Processes.clean": "_process _encoder _ack _ackjson",
    "reactor.listener:Listener.__init__": "_sockets",
    "reactor.loop:Reactor.__init__": "_peers api asynchronous listener",
    "reactor.loop:Reactor.run": "Processes _listen_for_neighbors _wait_for_io active_peers",
    "reactor.peer:Peer.__init__": "_delay fsm generator proto stats",
    "reactor.peer:Peer._connect": "Protocol connect",
    "reactor.peer:Peer._main": "new_update eor pending",
    "reactor.peer:Peer._reset": "_close",
    "reactor.peer:Peer._run": "_main _reset",
    "reactor.peer:Peer.handle_connection": "Protocol",
    "reactor.protocol:Protocol.new_open": "write",
}


def complaint() -> str:
    """Why the installed ExaBGP cannot be used; empty if it can."""
    remedy = f"run `pip install exabgp=={TESTED}`, or set bgp.engine to native"
    try:
        version = metadata.version("exabgp")
    except metadata.PackageNotFoundError:
        return f"ExaBGP is not installed: {remedy}"
    if difference := next(_differences(), None):
        return f"ExaBGP {version} differs from {TESTED} in its internals ({difference}): {remedy}"
    return ""


def _differences() -> Iterator[str]:
    for name in _FUNCTIONS | _USES:
        try:
            code = pkgutil.resolve_name(f"exabgp.{name}").__code__
        except (ImportError, AttributeError):
            yield f"{name} is missing"
            continue
        parameters = _FUNCTIONS.get(name, "").split()
        if inspect.getargs(code).args[: len(parameters)] != parameters:
            yield f"{name} takes other parameters"
        for used in _USES.get(name, "").split():
            if used not in code.co_names:
                yield f"{name} does not use {used}"
