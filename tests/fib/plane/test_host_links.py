import struct

from fib.entries import InterfaceAddress, parse_address
from fib.host.links import Links
from fib.netlink.channel import Message, attribute, number_attribute
from fib.netlink.links import NEW_LINK, KernelAddress, KernelLink, decode_link
from fib.plane.host_links import HostLinks

Q, AD = 0x8100, 0x88A8


def vlan(ifindex, parent, ethertype, vlan_id, more=b""):
    details = attribute(1, struct.pack("=H", vlan_id)) + attribute(5, ethertype.to_bytes(2))
    body = struct.pack("=BxHiII", 0, 1, ifindex, 0, 0) + attribute(3, b"v%d\0" % ifindex)
    body += number_attribute(4, 1500) + number_attribute(5, parent) + more
    body += attribute(18, attribute(1, b"vlan\0") + attribute(2, details))
    return decode_link(Message(NEW_LINK, 0, body))


def address(ifindex, text):
    return KernelAddress(ifindex, InterfaceAddress(parse_address(text), 24))


def follow(view, links):
    links.settle()
    return view.update(links)


def claimed(view):
    return {n: facts.claimed_tags for n, facts in view.facts.items() if facts.claimed_tags}


def test_only_a_vlan_0_on_a_link_of_this_namespace_claims_its_priority_tags():
    links, view = Links(), HostLinks()
    for parent in 2, 3, 4:
        links.set_link(KernelLink(parent, f"eth{parent}"))
    parent_elsewhere = number_attribute(37, 0)
    for link in vlan(5, 2, Q, 0), vlan(6, 2, AD, 0), vlan(7, 3, Q, 7):
        links.set_link(link)
    links.set_link(vlan(8, 4, Q, 0, parent_elsewhere))
    follow(view, links)
    assert claimed(view) == {2: {Q, AD}}
    links.remove_link(5)
    follow(view, links)
    assert claimed(view) == {2: {AD}}


def test_an_ipv4_address_is_local_for_as_long_as_some_link_has_it():
    links, view = Links(), HostLinks()
    for n, text in (2, "10.0.0.1"), (3, "10.0.0.1"), (4, "2001:db8::1"):
        links.set_link(KernelLink(n, f"eth{n}"))
        links.set_address(address(n, text))
    shared = parse_address("10.0.0.1")
    assert follow(view, links) == {shared: True}
    assert not follow(view, links)
    assert set(view.handled(())) == {2, 3}
    links.remove_link(2)
    assert follow(view, links) == {shared: True}
    links.remove_address(address(3, "10.0.0.1"))
    assert follow(view, links) == {shared: False}
    assert set(view.handled([4])) == {4}


def test_a_change_concerns_only_its_own_links_addresses():
    links, view = Links(), HostLinks()
    for n in (2, 3):
        links.set_link(KernelLink(n, f"eth{n}"))
        links.set_address(address(n, f"10.0.{n}.1"))
    follow(view, links)
    links.set_address(address(3, "10.0.3.2"))
    assert follow(view, links) == {parse_address("10.0.3.2"): True}
    assert set(view.handled(())) == {2, 3}
