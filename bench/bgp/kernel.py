"""What the kernel of the router under test does with the table. These run inside its node."""

import json
import re
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Iterable

from fib.entries import Prefix

_RTM_GETROUTE, _RTA_DST, _RTA_GATEWAY = 26, 1, 5
_ROUTE = re.compile(r"(\d+\.\d+\.\d+\.\d+)/(\d+) (?:nhid (\d+))?")
_VIA = re.compile(r"via (\S+)")


def gateways_by_prefix() -> dict[Prefix, frozenset[str]]:
    """The best route of every prefix that has a gateway."""
    listed = json.loads(_ip("-json", "nexthop") or "[]")
    single = {each["id"]: each.get("gateway") for each in listed}
    members = {each["id"]: [hop["id"] for hop in each.get("group", [each])] for each in listed}
    objects = {str(key): frozenset(single[hop] for hop in hops) for key, hops in members.items()}
    table: dict[Prefix, frozenset[str]] = {}
    for line in _ip("-oneline", "-4", "route").splitlines():
        if route := _ROUTE.match(line):
            prefix = int.from_bytes(socket.inet_aton(route[1])) << 8 | int(route[2])
            if gateways := objects.get(route[3]) or frozenset(_VIA.findall(line)):
                table.setdefault(prefix, gateways)
    return table


def _ip(*arguments: str) -> str:
    return subprocess.run(["ip", *arguments], check=True, capture_output=True, text=True).stdout


def _gateway(netlink: socket.socket, address: int) -> str | None:
    """Where the kernel would send a packet to that address now."""
    request = struct.pack("BB10xHH", socket.AF_INET, 32, 8, _RTA_DST) + address.to_bytes(4)
    netlink.send(struct.pack("IHH8x", 16 + len(request), _RTM_GETROUTE, 1) + request)
    answer = netlink.recv(4096)
    at = answer.find(struct.pack("HH", 8, _RTA_GATEWAY), 28)
    return socket.inet_ntoa(answer[at + 4 : at + 8]) if at > 0 else None


def watch(addresses: Iterable[int], dying: str, surviving: str) -> None:
    """Print how many addresses use `dying`, and later the time when all use `surviving`."""
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as netlink:
        affected = [each for each in addresses if _gateway(netlink, each) == dying]
        print(len(affected), flush=True)
        for address in affected:
            while _gateway(netlink, address) != surviving:
                time.sleep(0.001)
    print(time.monotonic(), flush=True)


if __name__ == "__main__":
    watch(map(int, sys.stdin.readline().split()), *sys.argv[1:])
