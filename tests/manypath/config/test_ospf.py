import re
from pathlib import Path
from typing import get_args

import pytest

from manypath.config.ospf import Ospf
from manypath.config.section import Section
from manypath.errors import UserError
from tests.manypath.config.parsing import parse_config

MANUAL = Path(__file__).parents[3] / "docs/ospf.md"


def load(section):
    return parse_config(f"router-id: 10.255.0.1\nospf: {section}\n")


def complaint(section):
    with pytest.raises(UserError) as caught:
        load(section)
    return str(caught.value)


def secured(authentication):
    return f"{{interfaces: {{eth1: {{authentication: {authentication}}}}}}}"


@pytest.mark.parametrize(
    ("section", "feature"),
    [
        ("{areas: {1: {type: nssa}}}", "NSSA areas"),
        ("{areas: {1: {nssa: true}}}", "NSSA areas"),
        ("{areas: {1: {virtual-link: 10.0.0.2}}}", "virtual links"),
        ("{virtual-links: []}", "virtual links"),
        ("{interfaces: {eth1: {type: NBMA}}}", "NBMA networks"),
        ("{interfaces: {eth1: {type: non-broadcast}}}", "NBMA networks"),
        ("{interfaces: {eth1: {neighbors: [10.0.0.2]}}}", "NBMA networks"),
        ("{interfaces: {eth1: {type: point-to-multipoint}}}", "point-to-multipoint"),
        ("{redistribute: [static, bgp]}", "redistributing BGP"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(section, feature):
    assert re.fullmatch(f"manypath.yaml:2: ospf.*: {feature}.* not supported", complaint(section))


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("{interfaces: {eth1: {hello: 5, dead: 5}}}", "eth1.dead: must be longer than hello"),
        ("{interfaces: {eth1: {cost: 0}}}", "eth1.cost: must be at least 1"),
        ("{interfaces: {eth1: {area: 1.5}}}", "1.5 is not an area"),
        ("{interfaces: {eth1: {area: true}}}", "eth1.area: expected a number"),
        ("{interfaces: {eth1: {area: 4294967296}}}", "is not an area"),
        ("{interfaces: {eth1: {bandwidth: fast}}}", "fast is not a bandwidth"),
        ("{areas: {0: {type: stub}}}", "the backbone cannot be a stub area"),
        ("{areas: {1: {}, 0.0.0.1: {}}}", "area 0.0.0.1 is listed twice"),
        ("{areas: {1: {summaries: false}}}", "summaries: this needs type: stub"),
        ("{areas: {1: {ranges: [10.0.0.0/8, 10.0.0.0/8]}}}", "10.0.0.0/8 is listed twice"),
        ("{redistribute: kernel}", "are called static"),
        ("{redistribute: {static: {metric-type: 3}}}", "metric-type: must be at most 2"),
        ("{timers: {spf-hold: 5}}", "must be at most spf-max-hold"),
        (secured("{password: 123456789}"), "password: must be 1 to 8 bytes long"),
        (secured("{keys: []}"), "expected at least one key"),
        (secured("{keys: {id: 1, algorithm: md5, secret: a, send-from: soon}}"), "not a time"),
    ],
)
def test_a_mistake_is_named(section, message):
    assert message in complaint(section)


@pytest.mark.parametrize(
    "authentication",
    [
        "opensesame",
        "{password:opensesame}",
        "{password: opensesame}",
        "{password: a,opensesame}",
        "{password: [opensesame]}",
        "{keys: opensesame}",
        "{keys: {id: 1, algorithm: md5, secret:opensesame}}",
        "{keys: {id: 1, algorithm: md5, secret: opensesameopensesame}}",
        "{keys: {id: 1, algorithm: opensesame, secret: a}}",
    ],
)
def test_no_message_quotes_a_secret(authentication):
    message = complaint(secured(authentication))
    assert "authentication" in message and "sesame" not in message


def test_a_secret_of_digits_is_taken_as_written():
    ospf = load(secured("{password: 0012}")).config.ospf
    assert ospf.interfaces["eth1"].authentication.password.get_secret_value() == "0012"
    assert "0012" not in repr(ospf)


@pytest.mark.parametrize(
    ("section", "warning"),
    [
        ("{}", "OSPF does nothing"),
        ("{interfaces: {a: {area: 1}, b: {area: 2}}}", "none is in area 0"),
        ("{interfaces: {a: {}}, areas: {3: {}}}", "no interface is in area 0.0.0.3"),
        ("{interfaces: {a: {}}, areas: {0: {ranges: 10.0.0.0/8}}}", "only on a border router"),
        (
            "{interfaces: {a: {area: 1}}, areas: {1: {type: stub}}, redistribute: static}",
            "a stub area carries no external routes",
        ),
    ],
)
def test_a_setting_without_effect_earns_a_warning(section, warning):
    (found,) = load(section).warnings
    assert warning in found


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        for field in annotation.model_fields.values():
            yield field.alias
            yield from keys_of(field.annotation)
    for part in get_args(annotation):
        yield from keys_of(part)


def test_the_manual_has_every_key_and_its_examples_load():
    text = MANUAL.read_text()
    assert not [key for key in keys_of(Ospf) if not re.search(f"[`.]{key}[`.]", text)]
    examples = re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)
    assert examples
    for example in examples:
        assert not parse_config(f"router-id: 10.255.0.1\n{example}").warnings
