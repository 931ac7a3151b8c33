from manypath.router.ospf.translation import speaker_settings
from tests.manypath.config.parsing import parse_config


def config(section):
    return parse_config(f"router-id: 10.255.0.1\nospf: {section}\n").config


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
