"""One node of a lab that is up."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys
import textwrap
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGSTOP, SIGTERM

from manypath.config.document import read_document
from manypath.errors import UserError
from manypath.lab.draft import CONFIGS, dump_yaml
from manypath.lab.model import Role
from manypath.lab.node import HOME, Daemon, failure
from tests.labs.harness.capture import Capture
from tests.waiting import wait_for


class LiveNode:
    """A command is several words, or one string that is split without a shell."""

    def __init__(self, node):
        self.node = node
        self.name = node.name
        self._spawned = []

    def attempt(self, *command, input="", timeout=120):
        """The `CompletedProcess`, whatever its status."""
        return self.node.run(_words(command), input, timeout)

    def run(self, *command, **options):
        """The output of a command that must succeed."""
        done = self.attempt(*command, **options)
        assert done.returncode == 0, f"{self.name}: {failure(done)}"
        return done.stdout

    def json(self, *command, **options):
        return json.loads(self.run(*command, **options))

    def python(self, code, *arguments, **options):
        return self.run(sys.executable, "-c", textwrap.dedent(code), *arguments, **options)

    def spawn(self, *command, **options):
        """A `Popen` with text pipes, which ends with the lab at the latest."""
        pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
        defaults = {**pipes, "stderr": subprocess.STDOUT, "text": True}
        self._spawned.append(self.node.popen(_words(command), **defaults | options))
        return self._spawned[-1]

    def spawn_python(self, code, *arguments, **options):
        return self.spawn(sys.executable, "-uc", textwrap.dedent(code), *arguments, **options)

    def end_spawned(self):
        for process in self._spawned:
            process.kill()
            process.wait()

    def call(self, function):
        """Run a function of the test itself inside the node, and return its result."""
        return self.node.sandbox.call(function)

    def socket(self, *arguments):
        """A socket of the node for the test to use directly, with a time-out of a minute."""
        made = self.call(lambda: socket.socket(*arguments))
        made.settimeout(60)
        return made

    def path(self, inside):
        """Where the test sees one of the node's files."""
        return self.node.sandbox.path(inside)

    def show(self, command, **arguments):
        """Ask manypath's control socket. A refusal is an AssertionError, so `wait_for` retries."""
        try:
            return self.node.ask(command, **arguments)
        except UserError as error:
            raise AssertionError(f"{self.name}: {error}") from None

    def manypath(self, *command):
        """The JSON of a real command, such as "trace 10.255.0.9 --path 2"."""
        return self.json("manypath", *_words(command), "--json")

    def vtysh(self, *commands):
        """Parsed, if the last command ends in `json`."""
        text = self.run("vtysh", *(word for x in commands for word in ("-c", x)))
        return json.loads(text or "{}") if commands[-1].endswith(" json") else text

    def birdc(self, command):
        return self.run("birdc", command)

    def addresses(self, interface, family=4):
        links = self.json(f"ip -json -{family} address show dev {interface} scope global")
        return [x["local"] for link in links for x in link["addr_info"] if x]

    def address(self, interface=None, family=4):
        """By default the address on lo, or else the one on eth1."""
        found = self.addresses(interface or "lo", family)
        return (found or self.addresses(interface or "eth1", family))[0]

    def routes(self, selector="", family=4):
        """{prefix: {(gateway or None, interface)}} at each prefix's lowest metric.

        `selector` is as for `ip route show`, such as "proto 158" or "table 100".
        """
        routes = {}
        rows = self.json(f"ip -json -{family} route show {selector}")
        for row in sorted(rows, key=lambda row: -row.get("metric", 0)):
            prefix = row["dst"].replace("default", "0.0.0.0/0" if family == 4 else "::/0")
            prefix += "" if "/" in prefix else "/32" if family == 4 else "/128"
            hops = row.get("nexthops", [row])
            routes[prefix] = {(hop.get("gateway"), hop["dev"]) for hop in hops if "dev" in hop}
        return routes

    def counters(self, interface):
        """rx_bytes, tx_bytes, rx_packets and tx_packets."""
        folder = self.path(f"/sys/class/net/{interface}/statistics")
        names = ("rx_bytes", "tx_bytes", "rx_packets", "tx_packets")
        return {name: int((folder / name).read_text()) for name in names}

    def unsent_icmp(self):
        """The echo replies and errors for which the kernel had no room; see docs/labs.md."""
        try:
            text = Path(f"/proc/{self.node.sandbox.pid}/net/snmp").read_text()
        except OSError:  # the node is gone
            return 0
        names, values = (line.split() for line in text.splitlines() if line.startswith("Icmp:"))
        return int(values[names.index("OutErrors")])

    def capture(self, interface):
        return Capture(self, interface)

    def ping(self, address, *options):
        """Whether an echo is answered within five seconds."""
        return not self.attempt("ping", "-nqc1", "-i0.2", "-w5", *options, address).returncode

    def daemon(self, name=None):
        """By default manypath, or else what "suite" names: BIRD, or FRR's IGP or else its bgpd."""
        names = [daemon.name for daemon in self.node.daemons()]
        if name is None and "manypath" in names:
            name = "manypath"
        elif name == "suite":
            name = None
        routing = [x for x in names if x in ("bgpd", "bird", "isisd", "ospfd")]
        return Daemon(self.node, name or (routing or names)[-1])

    def log(self, daemon=None):
        return self.daemon(daemon).log()

    def pid(self, daemon=None):
        """The daemon's process ID on the host."""
        process = self.daemon(daemon).process
        space = os.readlink(process / "ns/pid")
        for entry in Path("/proc").glob("[0-9]*"):
            try:
                if os.readlink(entry / "ns/pid") == space and re.search(
                    rf"NSpid:.*\t{process.name}\n", (entry / "status").read_text()
                ):
                    return int(entry.name)
            except OSError:
                continue
        raise AssertionError(f"{self.name}: the daemon is not running")

    def signal(self, number, daemon=None):
        self.daemon(daemon).signal(number)

    def freeze(self, daemon=None):
        """`converge` does not wait for a frozen daemon."""
        self.signal(SIGSTOP, daemon)
        wait_for(lambda: not self.daemon(daemon).awake, f"{self.name} to freeze")

    def thaw(self, daemon=None):
        self.signal(SIGCONT, daemon)

    def stop(self, daemon=None, number=SIGTERM):
        """Returns the exit status. `converge` does not wait for a stopped router."""
        own = self.daemon(daemon)
        own.signal(number)
        wait_for(lambda: own.status is not None, f"{self.name}'s {own.name} to end")
        status = own.status
        self.path(f"{HOME}/{own.name}.status").unlink()
        return status

    def kill(self, daemon=None):
        self.stop(daemon, SIGKILL)

    def start(self, daemon=None):
        """Start a stopped daemon again; FRR's is given frr.conf anew."""
        own = self.daemon(daemon)
        assert not own.running, f"{self.name}: {own.name} is running"
        script = self.path(f"{HOME}/{own.name}.sh").read_text()
        own.start(shlex.split(script.partition("\nexec ")[2]))
        if self.node.spec.role is Role.FRR and own.name != "manypath":
            wait_for(
                lambda: not self.attempt("vtysh", "-d", own.name, "-c", "show version").returncode
            )
            self.run("vtysh", "-f", CONFIGS[Role.FRR])

    def restart(self, daemon=None):
        self.stop(daemon)
        self.start(daemon)

    @property
    def config_file(self):
        """On the host. Write it in place, and the node sees the change."""
        return self._bound(Role.MANYPATH if self.node.spec.beside else self.node.spec.role)

    @property
    def suite_file(self):
        """As `config_file`, which is manypath's where it runs beside the suite."""
        return self._bound(self.node.spec.role)

    def _bound(self, role):
        name = Path(CONFIGS[role]).name
        return next(bind.source for bind in self.node.spec.binds if bind.target.endswith(name))

    def config(self):
        """manypath's config file, as a dict."""
        return json.loads(json.dumps(read_document(self.config_file).value))

    def configure(self, config=None, reload=True, **changes):
        """Rewrite the config of manypath or BIRD, and reload it.

        `config` replaces all of it. `changes` replace top-level keys: `trust_labels=["eth3"]`;
        None removes one.
        """
        if not isinstance(config, str):
            whole = (config or self.config()) | {k.replace("_", "-"): v for k, v in changes.items()}
            config = dump_yaml({key: value for key, value in whole.items() if value is not None})
        self.config_file.write_text(textwrap.dedent(config))
        if not reload:
            return None
        return self.show("reload") if self.node.spec.upgraded else self.birdc("configure")


def _words(command):
    return shlex.split(command[0]) if len(command) == 1 else [str(word) for word in command]
