from fib.entries import (
    Interface,
    InterfaceAddress,
    NextHop,
    Route,
    format_prefix,
    parse_address,
    parse_prefix,
)
from manypath.config.load import parse_config
from manypath.router.ospf.translation import redistributed_routes, speaker_settings
from speaker.ospf.settings import External

GATEWAY = parse_address("10.0.1.9")


def config(section):
    return parse_config(f"router-id: 10.255.0.1\nospf: {section}\n").config


def link(name, address, length=24, up=True):
    return Interface(name, 2, up, 1500, (InterfaceAddress(parse_address(address), length),))


def redistributed(section, links=(), static=()):
    routes = dict.fromkeys(map(parse_prefix, static), Route((NextHop(2, GATEWAY),)))
    found = redistributed_routes(config(section).ospf, {x.name: x for x in links}, routes)
    return {format_prefix(prefix): external for prefix, external in found.items()}


def test_connected_leaves_out_ospf_links_dead_links_and_local_scopes():
    links = [
        link("eth1", "10.0.1.1"),
        link("eth2", "10.0.2.1"),
        link("eth3", "10.0.3.1", up=False),
        link("eth4", "169.254.0.1", 16),
        link("lo", "127.0.0.1", 8),
    ]
    section = "{interfaces: {eth1: {}}, redistribute: connected}"
    assert redistributed(section, links) == {"10.0.2.0/24": External(20, 2, 0, 0)}


def test_static_takes_what_lies_within_and_never_the_default_route():
    static = ["0.0.0.0/0", "20.0.0.0/8", "20.1.0.0/16", "2001:db8::/32", "224.0.0.0/4"]
    assert list(redistributed("{redistribute: static}", static=static)) == static[1:3]
    section = "{redistribute: {static: {within: 20.0.0.0/9, metric: 3, metric-type: 1, tag: 4}}}"
    assert redistributed(section, static=static) == {"20.1.0.0/16": External(3, 1, 4, GATEWAY)}


def test_the_default_route_needs_one_in_the_kernel_unless_always():
    default = {"0.0.0.0/0": External()}
    assert redistributed("{redistribute: default}") == {}
    assert redistributed("{redistribute: default}", static=default) == default
    assert redistributed("{redistribute: {default: {always: true}}}") == default


def test_a_static_route_is_left_out_while_all_its_links_lack_carrier():
    links = {"eth1": Interface("eth1", 2, False, 1500), "eth2": Interface("eth2", 3, True, 1500)}
    dead, live = NextHop(2, GATEWAY), NextHop(3)
    hops = {
        "0.0.0.0/0": (dead,),
        "20.0.0.0/8": (dead,),
        "21.0.0.0/8": (dead, live),
        "22.0.0.0/8": (),
    }
    static = {parse_prefix(prefix): Route(each) for prefix, each in hops.items()}
    found = redistributed_routes(config("{redistribute: [static, default]}").ospf, links, static)
    assert list(map(format_prefix, found)) == ["21.0.0.0/8", "22.0.0.0/8"]


def test_an_interface_has_its_areas_authentication_unless_it_has_its_own():
    interfaces = "{a: {}, b: {authentication: {}}, c: {authentication: {password: own}}}"
    areas = "{0: {authentication: {password: shared}}}"
    settings = speaker_settings(config(f"{{interfaces: {interfaces}, areas: {areas}}}"), False)
    passwords = [each.authentication.password for each in settings.interfaces.values()]
    assert passwords == [b"shared", None, b"own"]


def test_a_time_without_a_zone_is_utc():
    times = "send-from: 2030-01-01 01:00:00, accept-until: 2030-01-01T03:00:00+01:00"
    keys = f"{{keys: {{id: 1, algorithm: md5, secret: a, {times}}}}}"
    settings = speaker_settings(config(f"{{interfaces: {{a: {{authentication: {keys}}}}}}}"), False)
    (key,) = settings.interfaces["a"].authentication.keys
    assert (key.send_from, key.accept_until) == (1893459600, 1893463200)
