"""For tests of the route writer: `r` has three links to `far`."""

from fib.entries import NextHop, parse_address

ONE, TWO, THREE = ((f"10.0.{n}.2", f"eth{n}") for n in (1, 2, 3))


PREFIX = "192.0.2.0/24"


def hop(driver, gateway, interface, weight=1, onlink=False):
    index = driver.kernel.interfaces[interface].index
    return NextHop(index, parse_address(gateway) if gateway else 0, weight, onlink)


def ours(node, family=4):
    return node.routes("proto 158", family)


def many(count):
    return [(20 << 24 | n << 8) << 8 | 24 for n in range(count)]
