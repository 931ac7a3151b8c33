"""The configs of the legacy routers in a `BgpNet`."""

from tests.labs.harness import bird_config, frr_config


def frr(router):
    head = frr_config(router.id, router.ports, router.lan) if router.ports else ""
    lines = [
        head or "frr defaults traditional\nno zebra nexthop kernel enable\n!",
        f"router bgp {router.asn}",
        f" bgp router-id {router.id}",
        " no bgp ebgp-requires-policy",
        " no bgp network import-check",
        " no bgp reject-as-sets",
        *(f" {line}" for line in router.settings.get("raw", ())),
    ]
    family, maps = [f"  network {prefix}" for prefix in router.announce], []
    for number, session in enumerate(router.sessions, 1):
        neighbor, settings = f"neighbor {session.address}", session.settings
        lines += [f" {neighbor} remote-as {session.asn}", f" {neighbor} timers connect 1"]
        lines += [f" {neighbor} {line}" for line in settings.get("raw", ())]
        if session.local:
            lines.append(f" {neighbor} update-source {session.local}")
            role = "route-reflector-client" if settings.get("client") else "next-hop-self"
            family.append(f"  {neighbor} {role}")
        if settings.get("add_paths"):
            family.append(f"  {neighbor} addpath-tx-all-paths")
        for key, direction, change in [
            ("med", "out", "metric {}"),
            ("prepend", "out", "as-path prepend" + f" {router.asn}" * settings.get("prepend", 0)),
            ("prefer", "in", "local-preference {}"),
        ]:
            if key in settings:
                family.append(f"  {neighbor} route-map {key}{number} {direction}")
                change = change.format(settings[key])
                maps += ["!", f"route-map {key}{number} permit 10", f" set {change}", "exit"]
    family = [" address-family ipv4 unicast", *family, " exit-address-family", "exit"]
    return "\n".join([*lines, *family, *maps, ""])


def bird(router):
    text = bird_config(router.id, router.ports, router.lan)
    if not router.ports:
        text = text.partition("\nprotocol ospf")[0]
    routes = "".join(f"  route {prefix} blackhole;\n" for prefix in router.announce)
    text += f"\nprotocol static own {{\n  ipv4;\n{routes}}}\n{router.settings.get('raw', '')}"
    for number, session in enumerate(router.sessions, 1):
        settings = session.settings
        changes = f"bgp_path.prepend({router.asn}); " * settings.get("prepend", 0)
        changes += f"bgp_med = {settings['med']}; " if "med" in settings else ""
        export = "where source ~ [RTS_STATIC, RTS_BGP]"
        if changes:
            export = (
                f"filter {{ if source !~ [RTS_STATIC, RTS_BGP] then reject; {changes}accept; }}"
            )
        lines = [
            f"local {session.local + ' ' if session.local else ''}as {router.asn};",
            f"neighbor {session.address} as {session.asn};",
            "connect delay time 1;",
            "connect retry time 2;",
            "error wait time 1, 2;",
            *settings.get("raw", ()),
            *(["rr client;"] if settings.get("client") else []),
            *([f"default bgp_local_pref {settings['prefer']};"] if "prefer" in settings else []),
        ]
        own_hop = " next hop self ebgp;" if session.local else ""
        paths = " add paths on;" if settings.get("add_paths") else ""
        lines.append(f"ipv4 {{ import all; export {export};{own_hop}{paths} }};")
        text += f"\nprotocol bgp peer{number} {{\n" + "".join(f"  {x}\n" for x in lines) + "}\n"
    return text


def run_gobgp(node, asn, router_id, neighbor, neighbor_as):
    config = f"""
        [global.config]
        as = {asn}
        router-id = "{router_id}"
        [[neighbors]]
        config = {{neighbor-address = "{neighbor}", peer-as = {neighbor_as}}}
        afi-safis = [
          {{config = {{afi-safi-name = "ipv4-unicast"}}}},
          {{config = {{afi-safi-name = "ipv6-unicast"}}}},
        ]
    """
    node.cmd, node.files = "gobgpd -f /etc/gobgpd.toml", {"/etc/gobgpd.toml": config}
