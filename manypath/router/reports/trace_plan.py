"""The daemon's half of `trace`: how to label the probes, where they should go, who answered."""

import socket
from collections.abc import Callable, Mapping
from typing import Any

from fib.entries import Address, Prefix, format_address, holds, is_ipv6, parse_address, split_prefix
from fib.label import encode_label, tag_label
from fib.tables import Forward
from manypath.config.steer import PROTOCOLS, Match
from manypath.errors import UserError
from manypath.router.core import Core
from manypath.router.reports.show import find_route
from manypath.router.reports.tracer import PORT
from manypath.router.routes.link_state import LinkState
from manypath.router.service import Json, Service


class TracePlans(Service):
    def __init__(self, core: Core, state: LinkState) -> None:
        self._core = core
        self._state = state

    def commands(self) -> Mapping[str, Callable[..., Any]]:
        return {"trace-plan": self._plan, "identify": self._identify}

    async def _plan(self, destination: str, path: int | None, tag: int | None) -> Json:
        asked, prefix = find_route(self._core, destination)
        if is_ipv6(asked):
            raise UserError("labels and traces are for IPv4 only")
        address, length = split_prefix(asked)
        address += length < 31
        if path is not None:
            plan = self._by_path(prefix, path, destination)
        elif tag is not None:
            if not self._core.upgraded:
                raise UserError("tags need the eBPF program; see `manypath show status`")
            plan = await self._by_tag(prefix, tag) | {"options": encode_label(tag_label(tag)).hex()}
        else:
            plan = await self._unlabelled(prefix, address)
        config = self._core.config
        common = {
            "address": format_address(address),
            "router_id": format_address(config.router_id),
            "as": config.as_,
            "carrier": config.paths.carrier,
        }
        return common | {"options": "", "exact": True} | plan

    def _by_path(self, prefix: Prefix, number: int, name: str) -> Json:
        offers = self._core.labels.offers(prefix)
        if not 1 <= number <= len(offers):
            raise UserError(f"there is no path {number}: {name} has {len(offers)} on offer")
        offer = offers[number - 1]
        options = encode_label(offer.label).hex()
        facts = self._core.labels.describe(prefix, offer)
        return {"by": f"path {number}", "options": options, "predicted": [facts]}

    async def _by_tag(self, prefix: Prefix, tag: int) -> Json:
        predicted = [
            {"routers": [format_address(router) for router in way], "carrier": "option"}
            for source in self._core.labels.sources
            for way in await source.predict_tag(prefix, tag)
        ]
        return {"by": f"tag {tag}", "predicted": predicted}

    async def _unlabelled(self, prefix: Prefix, address: Address) -> Json:
        labels, key = self._core.labels, self._core.rib.destination(prefix)
        offers = labels.offers(prefix)
        for index, rule in enumerate(labels.rules):
            if not _matches_probe(rule.match, address):
                continue
            if key not in labels.steering[index].choices:
                break
            by = {"by": f"steer rule {index + 1}"}
            if rule.use.tag:
                return await self._by_tag(prefix, rule.use.tag) | by
            chosen = [o for o in offers if index + 1 in labels.rules_choosing(prefix, key, o)]
            if any(each.forward == Forward() for each in labels.steering[index].choices[key]):
                # The usual route has a share, and a router further on may split that again.
                return by | {"predicted": [offer.facts for offer in offers], "exact": False}
            return by | {"predicted": [labels.describe(prefix, offer) for offer in chosen]}
        return {"by": "the usual route", "predicted": [o.facts for o in offers], "exact": False}

    def _identify(self, addresses: list[str]) -> Json:
        owners = self._state.owners()
        known: Json = {}
        for text in addresses:
            address = parse_address(text)
            facts: Json = {}
            found = self._state.lookup(address)
            if address in owners:
                facts["router"] = format_address(owners[address])
            elif found and found[1] is not None:
                facts["subnet_of"] = format_address(found[1])
            for source in self._core.labels.sources:
                facts |= source.identify(address)
            known[text] = facts
        return known


def _matches_probe(match: Match, address: Address) -> bool:
    return (
        (match.to is None or holds(match.to, address))
        and match.protocol in (None, PROTOCOLS["udp"])
        and (match.port is None or match.port[0] <= PORT <= match.port[1])
        and not match.dscp
        and (match.from_ is None or holds(match.from_, _source_toward(address)))
    )


def _source_toward(address: Address) -> Address:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect_ex((format_address(address), PORT))  # sends nothing
        return parse_address(probe.getsockname()[0])
