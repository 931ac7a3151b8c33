"""Turns a described network into a lab, with manypath, FRR or BIRD in each seat."""

from fib.entries import format_address, format_prefix
from tests.labs.harness import Net

DEAD = 10


def name_of(router):
    return f"r{router & 0xFF}"


def interface_of(segment, port):
    return "lo" if segment.kind == "loopback" else f"eth{port.ifindex}"


def build(network, upgraded=(), name_of=name_of, birds=()):
    net = Net()
    for router in network.routers:
        ours = router in upgraded
        add, config = (net.manypath, manypath_config) if ours else (net.frr, frr_config)
        if router in birds:
            add, config = net.bird, bird_config
        add(name_of(router), config(network, router), loopback=format_address(router))
    for number, segment in enumerate(network.segments):
        if segment.kind != "loopback":
            _wire(net, number, segment, name_of)
    for external in network.externals:
        prefix, gateway = format_prefix(external.prefix), format_address(external.forwarding)
        route = f"{prefix} via {gateway}" if external.forwarding else f"blackhole {prefix}"
        net.nodes[name_of(external.router)].exec.append(f"ip route add {route} proto static")
    return net


def _wire(net, number, segment, name_of):
    ends = [f"{name_of(port.router)}:{interface_of(segment, port)}" for port in segment.ports]
    if segment.kind in ("lan", "hosts"):
        net.bridge(f"lan{number}")
        for end, port in zip(ends, segment.ports, strict=True):
            net.link(end, f"lan{number}", f"{format_address(port.address)}/24")
    elif segment.kind == "p2p":
        net.link(*ends, *(f"{format_address(port.address)}/24" for port in segment.ports))
    else:
        net.link(*ends)
        for port, far in (segment.ports, segment.ports[::-1]):
            peer = f" peer {format_address(far.address)}" if segment.kind == "peer" else "/32"
            net.nodes[name_of(port.router)].exec.append(
                f"ip address add {format_address(port.address)}{peer} dev eth{port.ifindex}"
            )


def _policy(network, router):
    """A router's first external sets the metric of all of them."""
    return next((x for x in network.externals if x.router == router), None)


def manypath_config(network, router):
    interfaces = {}
    for segment, port in network.ports(router):
        settings = {"area": segment.area} | ({"cost": port.cost} if port.cost else {})
        if len(segment.ports) == 1:
            settings["passive"] = True
        else:
            settings |= {"hello": 1, "dead": DEAD, "retransmit": 2}
            if segment.kind == "lan":
                settings["priority"] = int(port is segment.ports[0])
            else:
                settings["type"] = "point-to-point"
        interfaces[interface_of(segment, port)] = settings
    areas = {area: {} for area in network.areas(router)}
    for area, settings in areas.items():
        if area in network.stub_areas:
            settings |= {"type": "stub", "summaries": network.stub_areas[area]}
        if held := network.ranges.get((router, area)):
            prefix, advertise, cost = held
            cost = {"cost": cost} if cost else {}
            settings["ranges"] = [{"prefix": format_prefix(prefix), "advertise": advertise, **cost}]
    ospf = {"interfaces": interfaces, "areas": areas}
    if x := _policy(network, router):
        metric = {"metric": x.metric, "metric-type": x.metric_type}
        ospf["redistribute"] = {"static": metric}
    return {"router-id": format_address(router), "ospf": ospf}


def frr_config(network, router):
    lines = ["no zebra nexthop kernel enable"]
    for segment, port in network.ports(router):
        settings = [f"area {segment.area}"] + [f"cost {port.cost}"] * bool(port.cost)
        if segment.kind == "hosts":
            settings.append("passive")
        elif segment.kind != "loopback":
            lan, priority = segment.kind == "lan", int(port is segment.ports[0])
            settings.append(f"priority {priority}" if lan else "network point-to-point")
            settings += ["hello-interval 1", f"dead-interval {DEAD}", "retransmit-interval 2"]
        lines += [f"interface {interface_of(segment, port)}", *(f" ip ospf {x}" for x in settings)]
    lines += [
        "router ospf",
        f" ospf router-id {format_address(router)}",
        " timers throttle spf 0 50 1000",
        " timers throttle lsa all 500",
        " timers lsa min-arrival 0",
    ]
    for area in network.areas(router):
        if area in network.stub_areas:
            kind = "nssa" if area in network.nssas else "stub"
            lines.append(f" area {area} {kind}{'' if network.stub_areas[area] else ' no-summary'}")
        if held := network.ranges.get((router, area)):
            prefix, advertise, cost = held
            how = " not-advertise" if not advertise else f" cost {cost}" if cost else ""
            lines.append(f" area {area} range {format_prefix(prefix)}{how}")
    for area, *ends in network.virtual_links:
        if router in ends:
            far = format_address(sum(ends) - router)
            timers = f"hello-interval 1 dead-interval {DEAD} retransmit-interval 2"
            lines.append(f" area {area} virtual-link {far} {timers}")
    if x := _policy(network, router):
        lines.append(f" redistribute kernel metric {x.metric} metric-type {x.metric_type}")
    return "\n".join(lines) + "\n"


def bird_config(network, router):
    """A border router of an NSSA gives it a default route, by an NSSA-LSA if it has summaries."""
    lines = [
        f"router id {format_address(router)};",
        "log stderr all;",
        "protocol device { }",
        "protocol kernel { learn; merge paths on; ipv4 { export where source != RTS_INHERIT; }; }",
    ]
    export = "none"
    if x := _policy(network, router):
        metric = f"ospf_metric{x.metric_type} = {x.metric}"
        export = f"filter {{ if source != RTS_INHERIT then reject; {metric}; accept; }}"
    lines.append(f"protocol ospf v2 {{ ecmp yes; merge external yes; ipv4 {{ export {export}; }};")
    for area in network.areas(router):
        lines.append(f"area {area} {{")
        if area in network.stub_areas:
            lines.append("nssa;" if area in network.nssas else "stub yes;")
            if area in network.nssas and network.stub_areas[area]:
                lines.append("default nssa yes;")
            lines.append(f"summary {'yes' if network.stub_areas[area] else 'no'}; default cost 1;")
        if held := network.ranges.get((router, area)):
            lines.append(f"networks {{ {format_prefix(held[0])}{' hidden' * (not held[1])}; }};")
        for segment, port in network.ports(router):
            if segment.area == area:
                settings = "; ".join(_bird_settings(segment, port))
                lines.append(f'interface "{interface_of(segment, port)}" {{ {settings}; }};')
        lines.append("};")
    return "\n".join([*lines, "}", ""])


def _bird_settings(segment, port):
    if port.cost:
        yield f"cost {port.cost}"
    if len(segment.ports) == 1:
        yield "stub yes"
        return
    yield from ("hello 1", f"dead {DEAD}", "wait 2", "retransmit 2")
    yield f"priority {int(port is segment.ports[0])}" if segment.kind == "lan" else "type ptp"
