r"""One path that leaves the usual route twice: at `a`, which steers, and at its landing `e`.

h1 - a ----- b ----- d - h2
      \      |      /
       c --- e -----
"""

import contextlib

from fib.label import Label
from fib.tables import BY_OPTION, Forward
from tests.labs.fib.ladder import AT_E, rule
from tests.labs.fib.testbed import Testbed

CARRIERS = ["option", "udp"]
STEERED = "h1 a c e b d h2"


def tunnels(bed, name, on=True):
    """The fields of the tables of a router that has `paths.carrier: udp`."""
    others = frozenset(bed.id(x) for x in bed.upgraded if x != name)
    fields = {"accepts_tunnels": True, "sends_tunnels": True, "tunnel_ends": {0: others}}
    return {"router_id": bed.id(name), **(fields if on else {})}


def steer(bed, carrier):
    udp = carrier == "udp"
    forward = Forward(
        bed.hops("a", "c"), Label(selector=AT_E), landing=bed.id("e") if udp else BY_OPTION
    )
    bed.apply("e", paths={("h2", AT_E): (bed.hops("e", "b"), 0)}, **tunnels(bed, "e", udp))
    bed.apply("a", rules=(rule(forward, protocol=17),), **tunnels(bed, "a", udp))


@contextlib.contextmanager
def detour(carrier):
    with Testbed("h1-a a-b b-d d-h2 a-c c-e e-d b-e", upgraded="a e").up() as bed:
        bed.lab["c"].run(f"ip route replace {bed.prefix('h2')} via {bed.gateway('c', 'e')}")
        steer(bed, carrier)
        assert_steered(bed, carrier)
        yield bed


def assert_steered(bed, carrier, senders=("h1", "a")):
    for sender in senders:
        journey = bed.send(sender, "h2")
        assert journey.route == STEERED[STEERED.index(sender) :]
        assert bool(dict(journey)["c>e"].outer) == (carrier == "udp")


def warnings(bed, name):
    return bed.drivers[name].do(lambda kernel: kernel.warnings())
