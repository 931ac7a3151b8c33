"""Puts manypath beside the FRR or BIRD of a drafted node, as an operator would."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from manypath.config.beside_bgp import BesideBgp
from manypath.lab.draft import DraftNode
from manypath.lab.model import Role
from manypath.suites import bgp, ospf
from manypath.suites.frr_conf import FrrConf

_BIRD_AREA = r"\barea\s+([\d.]+)\s*\{"


def put_beside(
    node: DraftNode, settings: Mapping[str, Any], internal_peers: Sequence[str] = ()
) -> None:
    """Add the suite's lines, and make `settings` manypath's config.

    Unless `settings["beside"]` names the devices, there is one for each area, or one for IS-IS.
    """
    section = dict(settings.get("beside", {}))
    add_devices = _frr_devices if node.role is Role.FRR else _bird_devices
    text = add_devices(node.config.rstrip("\n") + "\n", section)
    if "bgp" in section:
        session = BesideBgp.model_validate(section["bgp"])
        if node.role is Role.FRR:
            text += _frr_block([*bgp.frr(session, internal_peers), " exit-address-family"])
        else:
            text += "\n" + "".join(f"{line}\n" for line in bgp.bird(session))
    node.config = text
    node.beside = {"router-id": settings["router-id"], "beside": None, **settings}
    node.beside["beside"] = dict(sorted(section.items(), key=lambda item: item[0] == "bgp"))


def _frr_devices(text: str, section: dict[str, Any]) -> str:
    conf = FrrConf.parse(text)
    if conf.isis_instance and not section.get("ospf"):
        devices = section.setdefault("isis", ["mp0"])
        return text + "".join(_frr_block(conf.isis_lines(device)) for device in devices)
    devices = _ospf_devices(section, len(conf.areas))
    for position, area in enumerate(conf.areas_of(devices)):
        if area:
            text += _frr_block(conf.ospf_lines(position, devices[position], area))
    return text


def _frr_block(lines: Sequence[str]) -> str:
    return "".join(f"{line}\n" for line in ("!", *lines, "exit"))


def _bird_devices(text: str, section: dict[str, Any]) -> str:
    devices = iter(_ospf_devices(section, len(re.findall(_BIRD_AREA, text))))

    def opened(area: re.Match[str]) -> str:  # first, as BIRD takes the first pattern that matches
        device = next(devices, None)
        return "\n    ".join([area[0], *(ospf.bird(device) if device else ())])

    return re.sub(_BIRD_AREA, opened, text)


def _ospf_devices(section: dict[str, Any], areas: int) -> list[str]:
    if areas:
        section.setdefault("ospf", [f"mp{number}" for number in range(areas)])
    return list(section.get("ospf", ()))
