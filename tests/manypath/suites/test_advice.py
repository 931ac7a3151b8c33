"""FRR's lines fit the file that they go into."""

import json

import pytest

from manypath.config.beside import Beside
from manypath.suites.advice import lines_to_add
from manypath.suites.frr_conf import FrrConf
from tests.commands import manypath

BY_NETWORK = """\
interface eth1
 description Zürich
router ospf vrf blue
 network 10.9.0.0/24 area 9
router ospf
 ospf router-id 0.0.0.1
network 10.0.1.0/24 area 0.0.0.1
 network 10.0.2.0/24 area 0
 network 10.0.3.0/24 area 1
! network 10.0.4.0/24 area 4
"""
BY_INTERFACE = "router-id 0.0.0.1\ninterface a\n ip ospf area 1\ninterface b\n ip ospf area 0\n"


def lines(text, **section):
    return lines_to_add(Beside.model_validate(section), 1, FrrConf.parse(text))["frr.conf"]


def test_network_statements_are_never_mixed_with_areas_on_interfaces():
    added = lines(BY_NETWORK, ospf=["mp0", "mp1"])
    areas = [line for line in added if "area" in line]
    assert areas == [" network 127.158.0.1/32 area 0", " network 127.158.0.2/32 area 1"]


@pytest.mark.parametrize("text", [BY_NETWORK, BY_INTERFACE])
def test_a_device_keeps_the_area_that_it_was_given(text):
    given = "\n".join(FrrConf.parse(text).ospf_lines(0, "mp0", "1"))
    assert FrrConf.parse(f"{text}{given}").areas_of(["mp0", "mp1"]) == ["1", "0"]


def test_a_router_id_that_is_left_to_chance_is_fixed():
    fixed = " ospf router-id 0.0.0.1"
    assert fixed not in lines(BY_NETWORK, ospf=["mp0"])
    assert fixed in lines(BY_NETWORK.replace(fixed, ""), ospf=["mp0"])


def test_too_few_or_too_many_devices_are_named():
    assert lines(BY_NETWORK, ospf=["mp0"])[-1].startswith("! Area 1 has no device")
    assert "no area left for mp2" in lines(BY_NETWORK, ospf=["mp0", "mp1", "mp2"])[-1]


def test_the_instance_its_metrics_and_the_internal_neighbours_are_filled_in():
    text = """\
router isis core
 metric-style narrow
router bgp 65000
 neighbor 10.0.0.2 remote-as 65000
 neighbor 10.0.0.3 remote-as 65001
 neighbor CLIENTS remote-as internal
 neighbor 127.0.0.2 remote-as internal
"""
    added = lines(text, isis=["mp0"], bgp={"as": 65000, "password": "sesame"})
    assert {" ip router isis core", " isis metric 63"} <= set(added)
    forced = [line.split()[1] for line in added if "force" in line and "!" not in line]
    assert forced == ["10.0.0.2", "CLIENTS"]


def test_check_reads_the_file_however_it_was_saved_and_leaves_it_alone(tmp_path):
    (tmp_path / "r.yaml").write_text("router-id: 10.255.0.1\nbeside: {ospf: [mp0, mp1]}")
    command = "check", "r.yaml", "--frr-conf", "frr.conf", "--json"
    assert "frr.conf: No such file" in manypath(*command, cwd=tmp_path, status=2).stderr
    for encoding in ("utf-16", "latin-1"):
        (tmp_path / "frr.conf").write_bytes(
            data := BY_NETWORK.replace("\n", "\r\n").encode(encoding)
        )
        report = json.loads(manypath(*command, cwd=tmp_path).stdout)
        assert report["warnings"] == ["r.yaml: router-id is 10.255.0.1, but frr.conf has 0.0.0.1"]
        assert report["add"]["frr.conf"] == lines(BY_NETWORK, ospf=["mp0", "mp1"])
        assert (tmp_path / "frr.conf").read_bytes() == data
