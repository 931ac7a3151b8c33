"""A lab's links and kernel settings. Nothing is made in the host's own namespace."""

import subprocess
from pathlib import Path

from manypath.errors import UserError
from manypath.lab.model import Role
from manypath.lab.node import RunningNode, search_path
from manypath.lab.running import RunningLab

# A new namespace copies some of these from the host; a lab must not depend on where it runs.
_DEFAULTS = {
    "net.ipv4.ip_forward": "1",  # as in a Docker container
    "net.ipv4.conf.all.rp_filter": "0",
    "net.ipv4.conf.default.rp_filter": "0",
    "net.ipv4.icmp_ratemask": "0",  # or a second traceroute would lose hops
    "net.ipv6.conf.default.accept_dad": "0",
    "net.bridge.bridge-nf-call-iptables": "0",
}
_BRIDGE = "lab-bridge"


def connect(lab: RunningLab) -> None:
    for node in lab.nodes.values():
        _set_sysctls(node, _DEFAULTS, must_exist=False)
    scripts = {name: ["link set lo up"] for name in lab.nodes}
    for name, node in lab.nodes.items():
        if node.spec.role is Role.BRIDGE:
            scripts[name].append(f"link add name {_BRIDGE} index 2 up type bridge mcast_snooping 0")
    _create_pairs(lab)
    for end in (end for link in lab.spec.links for end in link.ends):
        port = f" master {_BRIDGE}" if lab.nodes[end.node].spec.role is Role.BRIDGE else ""
        scripts[end.node].append(f"link set dev {end.interface} up{port}")
        scripts[end.node] += [f"address add {x} dev {end.interface}" for x in end.addresses]
    for name, node in lab.nodes.items():
        _set_sysctls(node, dict(node.spec.sysctls), must_exist=True)
        node.output("ip", "-batch", "-", input="\n".join(scripts[name]) + "\n")


def _create_pairs(lab: RunningLab) -> None:
    lines = []
    for number, link in enumerate(lab.spec.links):
        # The kernel reports carrier up to a second late if both ends have the same index.
        ends = [
            f"name {end.interface} index {100 + 2 * number + side} mtu {link.mtu} "
            f"netns {lab.nodes[end.node].sandbox.pid}" + (f" address {end.mac}" if end.mac else "")
            for side, end in enumerate(link.ends)
        ]
        lines.append(f"link add {ends[0]} type veth peer {ends[1]}\n")
    done = subprocess.run(
        ["ip", "-batch", "-"],
        input="".join(lines),
        env={"PATH": search_path()},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise UserError(f"cannot make the lab's links: {' '.join(done.stderr.split())}")


def _set_sysctls(node: RunningNode, settings: dict[str, str], must_exist: bool) -> None:
    def write() -> None:
        for name, value in settings.items():
            path = Path("/proc/sys", *name.split("."))
            try:
                if must_exist or path.exists():
                    path.write_text(value)
            except OSError as error:
                raise UserError(f"{node.name}: sysctl {name}={value}: {error.strerror}") from None

    node.sandbox.call(write)
