"""Finds a deflection tag whose path to a host loses no packets. Needs CAP_NET_RAW."""

import argparse
import contextlib
import itertools
import os
import socket
import struct
import sys
import time

import manypath

ECHO_REPLY, ECHO_REQUEST = 0, 8


def echo_request(ident: int, sequence: int) -> bytes:
    total = (ECHO_REQUEST << 8) + ident + sequence
    checksum = -total % 0xFFFF  # one's complement arithmetic is arithmetic modulo 0xFFFF
    return struct.pack("!BBHHH", ECHO_REQUEST, 0, checksum, ident, sequence)


def loss(host: str, tag: int, count: int, wait: float) -> float:
    """The share of tagged pings that get no answer."""
    ident = (os.getpid() + tag) & 0xFFFF
    answered = set()
    with socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP) as sock:
        manypath.set_tag(sock, tag)
        for sequence in range(count):
            sock.sendto(echo_request(ident, sequence), (host, 0))
        deadline = time.monotonic() + wait
        with contextlib.suppress(TimeoutError):
            while len(answered) < count and (left := deadline - time.monotonic()) > 0:
                sock.settimeout(left)
                packet = sock.recv(1500)
                kind, _, _, echoed, sequence = struct.unpack_from(
                    "!BBHHH", packet, packet[0] % 16 * 4
                )
                if (kind, echoed) == (ECHO_REPLY, ident):
                    answered.add(sequence)
    return 1 - len(answered) / count


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("host")
    parser.add_argument("--tries", type=int, default=10, help="tags to try after 0 (default 10)")
    parser.add_argument("--wait", type=float, default=1, help="seconds for each (default 1)")
    options = parser.parse_args()
    losses = {}
    for tag in [0, *itertools.islice(manypath.search_tags(), options.tries)]:
        losses[tag] = loss(options.host, tag, 50, options.wait)
        print(f"tag {tag}: {losses[tag]:.0%} lost")
        if not losses[tag]:
            print(f"use tag {tag}")
            return 0
    print(f"every path loses packets; tag {min(losses, key=losses.__getitem__)} loses the fewest")
    return 1


if __name__ == "__main__":
    sys.exit(main())
