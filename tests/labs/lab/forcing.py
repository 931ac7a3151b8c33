"""Forces faults on a lab, and asks `lab verify` about it."""

import contextlib
import json
import signal

from tests.commands import manypath


def verify(lab, status):
    return json.loads(manypath("lab", "verify", lab.file, "--json", status=status).stdout)


@contextlib.contextmanager
def route(node, words):
    node.run(f"ip route add {words} metric 1")
    try:
        yield
    finally:
        node.run(f"ip route del {words} metric 1")


def toward(lab, near, far):
    return f"via {lab[far].address(lab.interface(far, near))}"


@contextlib.contextmanager
def frozen(node):
    """Its daemon repairs nothing meanwhile."""
    node.signal(signal.SIGSTOP)
    try:
        yield
    finally:
        node.signal(signal.SIGCONT)


@contextlib.contextmanager
def gateway_replaced(node, gateway, absent):
    """All that manypath sends to `gateway`, with a label or without, goes to `absent`."""
    hops = [hop for hop in node.json("ip -json nexthop") if hop.get("gateway") == gateway]
    assert hops
    with frozen(node):
        try:
            for hop in hops:
                _redirect(node, hop, absent)
            yield
        finally:
            for hop in hops:
                _redirect(node, hop, gateway)


def _redirect(node, hop, gateway):
    onlink = "" if gateway == hop["gateway"] and "onlink" not in hop["flags"] else "onlink"
    words = f"via {gateway} dev {hop['dev']} {onlink} protocol {hop['protocol']}"
    node.run(f"ip nexthop replace id {hop['id']} {words}")
