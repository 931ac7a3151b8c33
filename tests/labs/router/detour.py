"""A network with three paths from a to z. a, m and z run manypath; c runs BIRD, the rest FRR.

a ---- b ------------- z ---- y          path 1: a b z
 \\                   / |                path 2: a c m z
  c ---- m ---------   |                path 3: a c m e z
          \\            |
           e ----------
"""

import socket

from tests.labs.harness import Net, wait_for

LINKS = "a b 1\nb z 1\na c 5\nc m 1\nm z 2\nm e 2\ne z 2\nz y 1"
ID = {name: f"10.255.0.{n}" for n, name in enumerate("abzcmey", 1)}
PATHS = ["abz", "acmz", "acmez"]


def network(**options):
    return Net.from_text(LINKS, ["a", "m", "z"], frr="bey", bird="c", hosts=["y"], **options)


def restartable():
    """The legacy routers help with a graceful restart, and are patient."""
    return network(dead=60)


def ids(names):
    return [ID[name] for name in names]


def offered(lab, destination=ID["z"]):
    return lab["a"].show("paths", destination=destination)["paths"]


def await_paths(lab, expected=PATHS, destination=ID["z"]):
    wanted = [ids(path) for path in expected]
    wait_for(lambda: [p["routers"] for p in offered(lab, destination)] == wanted, "the paths")
    settle(lab)


def settle(lab):
    for name in "amz":
        wait_for(lambda name=name: lab[name].show("status")["converged"], f"{name} to settle")


def steer(lab, *rules):
    lab["a"].configure(steer=list(rules))
    settle(lab)


def way(lab, sender="a-host", receiver="z-host", options=b"", port=9000, tos=0):
    """The path that one datagram is seen to take, or None if it does not arrive."""
    address = lab[receiver].address()
    with (
        lab[sender].socket(socket.AF_INET, socket.SOCK_DGRAM) as out,
        lab[receiver].socket(socket.AF_INET, socket.SOCK_DGRAM) as into,
        lab.capture("b", "z") as first,
        lab.capture("m", "z") as second,
        lab.capture("e", "z") as third,
    ):
        into.bind((address, port))
        into.settimeout(5)
        out.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, options)
        out.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
        out.sendto(b"which way?", (address, port))
        try:
            into.recv(64)
        except TimeoutError:
            return None
        taps = zip(PATHS, (first, second, third), strict=True)
        (seen,) = [path for path, tap in taps if tap.packets(protocol=17, destination=address)]
        return seen
