"""A lab that is up."""

import contextlib
import random
import shutil
import socket
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from manypath.lab.convergence import converge
from manypath.lab.deployment import Deployment
from manypath.lab.reader import read_lab
from manypath.lab.shipped import locate, shipped_labs
from manypath.lab.verify.checker import check
from manypath.lab.verify.snapshot import take
from tests.labs.harness.node import LiveNode

UP = []  # the labs of this process, for failure reports


class LiveLab:
    """`lab["name"]` is a `LiveNode`. `lab.file` is the topology, for `manypath lab` commands."""

    def __init__(self, lab):
        self.running = lab
        self.file = lab.spec.file
        self.nodes = {name: LiveNode(node) for name, node in lab.nodes.items()}

    def __getitem__(self, name):
        return self.nodes[name]

    def converge(self, timeout=240):
        """Wait until routing is quiet. Raises if a daemon failed, or an adjacency stays down."""
        converge(self.running, lambda _: None, timeout, patience=float("inf"))

    def verify(self):
        """As `lab verify`: fails on a loop or a black hole, and otherwise returns the `Verdict`."""
        verdict = check(take(self.running))
        assert not verdict.faults, "\n".join(map(str, verdict.faults))
        return verdict

    def interface(self, a, b):
        """The interface of `a` on its first link to `b`."""
        return self.running.interface(a, b)

    def set_link(self, a, b, up):
        """Disable or enable `a`'s end; `b` loses or regains carrier."""
        self[a].run("ip", "link", "set", self.interface(a, b), "up" if up else "down")

    def sent(self, a, b, unit="bytes"):
        """The bytes or packets that `a` has sent to its neighbour `b`."""
        return self[a].counters(self.interface(a, b))[f"tx_{unit}"]

    def capture(self, a, b):
        """Both directions of a link, as seen at `b`: `outgoing` is false for what `a` sent."""
        return self[b].capture(self.interface(b, a))

    @contextlib.contextmanager
    def loss(self, a, b, percent=100, spare_control=False):
        """Silently lose what `a` sends to `b`; `spare_control` lets OSPF, BFD, BGP and ARP by."""
        interface = self.interface(b, a)
        table = f"netdev loss_{interface.replace('-', '_')}"
        spared = (
            "meta protocol arp accept; ip protocol 89 accept; udp dport 3784 accept; "
            "tcp dport 179 accept; tcp sport 179 accept; "
        )
        chance = f"numgen random mod 100 < {percent} " if percent < 100 else ""
        # The ingress hook comes after tc, but before the packet is routed or delivered.
        hook = f'type filter hook ingress device "{interface}" priority 0; '
        rules = f"{hook}{spared if spare_control else ''}{chance}drop;"
        self[b].run("nft", "-f", "-", input=f"table {table} {{\nchain loss {{ {rules} }}\n}}\n")
        try:
            yield
        finally:
            self[b].run(f"nft delete table {table}")

    def offloads(self, on, nodes=None):
        """Segmentation, receive and checksum offloads on every interface of those nodes, or all."""
        features = " ".join(
            f"{x} {'on' if on else 'off'}" for x in ("tx", "rx", "sg", "tso", "gso", "gro")
        )
        for end in (end for link in self.running.spec.links for end in link.ends):
            if nodes is None or end.node in nodes:
                self[end.node].run(f"ethtool -K {end.interface} {features}")

    def tcp(self, sender, receiver, address=None, port=0, size=1 << 20, prepare=None, source=None):
        """Send `size` bytes and check each. `prepare(socket)` may set options before connecting."""
        address = address or self[receiver].address()
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        data = random.Random(size).randbytes(size)
        with (
            ThreadPoolExecutor(1) as pool,
            self[receiver].socket(family) as server,
            self[sender].socket(family) as client,
        ):
            server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            server.bind((address, port))
            server.listen()
            if source:
                client.bind((source, 0))
            if prepare:
                prepare(client)
            client.connect(server.getsockname())
            with server.accept()[0] as connection, connection.makefile("rb") as stream:
                connection.settimeout(server.gettimeout())
                sending = pool.submit(client.sendall, data)
                received = stream.read(size)
                sending.result()
        if received != data:
            raise AssertionError(f"{receiver} got other bytes than {sender} sent")

    def report(self, lines=30):
        """The end of every daemon's log, and the nodes whose ICMP was lost in the kernel."""
        logs = [
            f"--- {name}: {daemon.name}\n" + "\n".join(tail)
            for name, node in self.running.nodes.items()
            for daemon in node.daemons()
            if (tail := daemon.log().splitlines()[-lines if daemon.name == "manypath" else -6 :])
        ]
        muted = [
            f"--- {name}: {lost} ICMP messages found the buffer full that all namespaces share"
            for name, node in self.nodes.items()
            if (lost := node.unsent_icmp())
        ]
        return "\n".join(logs + muted)


def assert_sound(verdict):
    """`verdict` is what `lab verify --json` says of a shipped lab."""
    assert not verdict["faults"]
    # An e-PathID rightly ends early at an AS that has a more specific route of its own.
    assert [x for x in verdict["unknown_labels"] if "e-PathID" not in x] == []
    assert verdict["labels"] > 0


@contextlib.contextmanager
def start(lab, wait=True, edit=None):
    """Bring up a copy of a shipped lab or a topology file, after `edit(folder)` if given.

    A shipped lab that is left as it is must come up with no warning, and be sound.
    """
    file = locate(str(lab))
    as_shipped = lab in shipped_labs() and not edit
    with tempfile.TemporaryDirectory(prefix="manypath-lab-") as folder:
        shutil.copytree(file.parent, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
        if edit:
            edit(Path(folder))
        with running(Path(folder) / file.name, wait, strict=as_shipped) as live:
            if as_shipped and wait:
                assert_sound(asdict(live.verify()))
            yield live


@contextlib.contextmanager
def running(file, wait=True, strict=True):
    """Bring a topology up where it is. If `strict`, a refused config or exec line is an error."""
    warnings = []
    with Deployment(read_lab(file), lambda _: None, warnings.append) as deployment:
        lab = LiveLab(deployment.lab)
        UP.append(lab)
        try:
            assert not (strict and warnings), "\n".join(warnings)
            if wait:
                lab.converge()
            yield lab
        except Exception as error:
            error.add_note(lab.report())
            raise
        finally:
            UP.remove(lab)
            for node in lab.nodes.values():
                node.end_spawned()
