"""An engine at one end of a veth pair, and scripted neighbours in a namespace at the other.

Unlike on loopback, both ends can listen on port 179, and the link can fail.
"""

import contextlib
import itertools
import os
import shlex
import socket
import subprocess
from dataclasses import replace

from speaker.bgp.events import Down, EngineDied
from tests.labs.bgp.engines.running import Running, network_namespace
from tests.labs.bgp.engines.scripted import Scripted
from tests.speaker.bgp.samples import neighbor
from tests.waiting import wait_for

NEAR = {4: "10.9.0.1", 6: "2001:db8:9::1"}


class Link:
    @classmethod
    @contextlib.contextmanager
    def between_namespaces(cls, engine_name):
        with contextlib.ExitStack() as stack:
            paths = []
            for _ in range(2):
                with network_namespace():
                    held = stack.enter_context(open("/proc/thread-self/ns/net"))
                paths.append(f"/proc/{os.getpid()}/fd/{held.fileno()}")
            link = cls(engine_name, *paths)
            stack.callback(link.engine.close)
            yield link

    def __init__(self, engine_name, near, far):
        self.near, self.far = near, far
        self._numbers = itertools.count(2)
        self._neighbors, self._scripts = [], []
        self.run(near, f"ip link add near type veth peer name far netns {far}")
        self.run(near, f"ip address add {NEAR[4]}/24 dev near")
        self.run(near, f"ip address add {NEAR[6]}/64 dev near nodad")
        self.run(near, "sysctl -q net.ipv6.conf.near.keep_addr_on_down=1")
        for side, name in (near, "lo"), (near, "near"), (far, "far"):
            self.run(side, f"ip link set {name} up")
        with network_namespace(near):
            self.engine = Running(engine_name)
        self.engine.start([])

    def run(self, side, command):
        with network_namespace(side):
            subprocess.run(shlex.split(command), check=True)

    def far_socket(self, *args):
        with network_namespace(self.far):
            return socket.socket(*args)

    def add(self, version=4, remote_as=65002, passive=True, **settings):
        """Configure a neighbour at a new address. The result is its script, not yet connected."""
        number = next(self._numbers)
        address = f"10.9.0.{number}" if version == 4 else f"2001:db8:9::{number}"
        suffix = "24" if version == 4 else "64 nodad"
        self.run(self.far, f"ip address add dev far {address}/{suffix}")
        added = neighbor(address, remote_as, passive=passive, **settings)
        self._neighbors.append(added)
        self.engine.configure(self._neighbors)
        self.settle()
        return self.script(added, version)

    def settle(self):
        """ExaBGP's child takes commands in its own time."""
        if self.engine.name == "exabgp":
            self.engine.call(self.engine.engine._answer)

    def script(self, settings, version=4):
        script = Scripted(settings, settings.password)
        script.open = replace(script.open, router_id=settings.address & 0xFFFFFFFF)
        script.engine_address, script.new_socket = NEAR[version], self.far_socket
        self._scripts.append(script)
        return script

    def events(self, peer, kind):
        return [each for each in self.engine.seen(kind) if each.neighbor == peer.neighbor.address]

    def down(self, peer):
        return wait_for(lambda: self.events(peer, Down), "Down", interval=0.02)[0]

    def status(self, peer):
        return self.engine.status(peer.neighbor.address)

    def clear(self):
        while self._scripts:
            self._scripts.pop().close()
        self._neighbors.clear()
        self.engine.configure([])
        assert not self.engine.seen(EngineDied)
