"""Describes a lab in a few lines."""

import contextlib
import re
import tempfile
import textwrap
from pathlib import Path

from manypath.lab.beside import put_beside
from manypath.lab.draft import Draft, DraftNode
from manypath.lab.generate import Options, generate
from manypath.lab.model import Role
from manypath.study.formats.plain import read_plain
from tests.labs.harness.live import running


class Net(Draft):
    """Nodes take `loopback`, `exec`, `cmd`, `env`, `sysctls` and `files` ({path in node: text}).

    Until `up`, `net.nodes[name].config` and the like may be changed.
    """

    @classmethod
    def from_text(
        cls, text, upgrade=(), *, legacy="mixed", frr=(), bird=(), beside=(), dead=10, **options
    ):
        """As `lab new`, from `router router cost` lines, or a file of them.

        `upgrade` and `beside` are like ["a", "b=3"] or ["all"]. `frr` and `bird` choose the suite
        of a router that is legacy or in `beside`. For the other options see `generate.Options`;
        only `carrier` has another default here, which is the router's own.
        """
        options.setdefault("carrier", "option")
        network = read_plain(text.read_text() if isinstance(text, Path) else textwrap.dedent(text))
        roles = dict.fromkeys(frr, Role.FRR) | dict.fromkeys(bird, Role.BIRD)
        hosts = network.upgrades(beside)
        upgrades = network.upgrades(upgrade) | hosts
        chosen = Options(upgrades, legacy, roles, dead=dead, beside=hosts, **options)
        draft = generate("test", network, chosen)
        return cls(draft.name, draft.nodes, draft.links, draft.shared)

    def manypath(self, name, config, **settings):
        """`config` is YAML text or a dict."""
        return self._add(name, Role.MANYPATH, config, **settings)

    def frr(self, name, config, **settings):
        """ospfd, isisd, bgpd and bfdd are started if the config mentions them."""
        return self._add(name, Role.FRR, config, **settings)

    def bird(self, name, config, **settings):
        return self._add(name, Role.BIRD, config, **settings)

    def beside(self, name, settings=None, internal_peers=()):
        """Put manypath beside an FRR or BIRD node, and return its config; see `put_beside`."""
        node = self.nodes[name]
        found = re.search(r"router[- ]id ([\d.]+)", node.config)
        put_beside(node, {"router-id": found and found[1], **(settings or {})}, internal_peers)
        return node.beside

    def host(self, name, gateway=None, **settings):
        node = self._add(name, Role.HOST, None, **settings)
        if gateway:
            node.exec.append(f"ip route replace default via {gateway}")
        return node

    def bridge(self, name):
        return self._add(name, Role.BRIDGE, None)

    def link(self, a, b, a_addresses="", b_addresses="", mtu=1500):
        """Join two of NODE (its next free ethN) or NODE:INTERFACE; returns both interfaces.

        Addresses are like "10.0.1.1/24 2001:db8::1/64", and are there before any daemon starts.
        """
        interfaces = self.connect(a, b, mtu)
        ends = [
            {"node": node.partition(":")[0], "interface": interface}
            | {"ipv6" if ":" in address else "ipv4": address for address in addresses.split()}
            for node, interface, addresses in zip(
                (a, b), interfaces, (a_addresses, b_addresses), strict=True
            )
        ]
        self.links[-1] |= {"type": "veth", "endpoints": ends}
        return interfaces

    @contextlib.contextmanager
    def up(self, wait=True):
        """A `LiveLab` that has converged, unless `wait` is false."""
        with (
            tempfile.TemporaryDirectory(prefix="manypath-lab-") as folder,
            running(self.write(Path(folder)), wait) as lab,
        ):
            yield lab

    def _add(self, name, role, config, loopback=None, **settings):
        text = textwrap.dedent(config) if isinstance(config, str) else config
        node = self.nodes[name] = DraftNode(role, text, **settings)
        node.exec = list(node.exec)
        if loopback:
            node.add_address("lo", loopback)
        return node
