import socket
import subprocess
import sys

import pytest

import manypath


def test_the_search_tries_one_to_five_and_then_every_other_tag_once():
    tags = list(manypath.search_tags(seed=1))
    assert tags[:5] == [1, 2, 3, 4, 5]
    assert sorted(tags) == list(range(1, 1024)) != tags
    assert tags == list(manypath.search_tags(seed=1)) != list(manypath.search_tags(seed=2))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda sock: manypath.set_tag(sock, 65536), "between 0 and 65535"),
        (lambda sock: manypath.set_tag(sock, 1, start_ttl=1, stop_ttl=9), "cannot be below"),
        (lambda sock: manypath.set_path(sock, 1 << 32), "32 bits"),
        (lambda sock: manypath.set_path(sock, 1, encoding="md5"), "'hash' or 'index'"),
    ],
)
def test_bad_values_are_refused(call, words):
    with socket.socket() as sock, pytest.raises(ValueError, match=words):
        call(sock)


def test_only_ipv4_sockets_take_labels():
    with socket.socket(socket.AF_UNIX) as sock, pytest.raises(ValueError, match="IPv4"):
        manypath.set_tag(sock, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="the privilege is Linux's")
def test_a_missing_privilege_is_named():
    program = """
import os, socket
from manypath import set_tag
if os.geteuid() == 0:
    os.setuid(65534)
try:
    set_tag(socket.socket(), 1)
except PermissionError as error:
    print(error)
"""
    assert "CAP_NET_RAW" in subprocess.check_output([sys.executable, "-c", program], text=True)


def test_importing_the_package_loads_none_of_its_modules():
    program = "import sys, manypath; print([m for m in sys.modules if m.startswith('manypath.')])"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
