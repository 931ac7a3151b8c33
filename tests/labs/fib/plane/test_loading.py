"""What the operator is told when the kernel will not load the program."""

import platform
import struct

import pytest

from fib.bpf.elf import ObjectFile
from tests.labs.fib.driver import CAP_BPF, CAP_NET_ADMIN, keep_capabilities

pytestmark = pytest.mark.lab

READ_PAST_THE_CONTEXT = struct.pack("<BBhi", 0x61, 0x10, 4000, 0)
JUMP_OUT_OF_THE_PROGRAM = struct.pack("<BBhi", 0x05, 0, -100, 0)


@pytest.mark.parametrize(
    ("instruction", "objection"),
    [
        (READ_PAST_THE_CONTEXT, "(invalid bpf_context access off=4000 size=4)"),  # EACCES
        (JUMP_OUT_OF_THE_PROGRAM, "jump out of range from insn 0"),  # EINVAL
    ],
    ids=["read", "jump"],
)
def test_a_refusal_by_the_verifier_is_named_as_one(driver, monkeypatch, instruction, objection):
    link = ObjectFile.link

    def spoil(*arguments):
        code, starts = link(*arguments)
        return instruction + code[len(instruction) :], starts

    monkeypatch.setattr(ObjectFile, "link", spoil)
    reason = driver.do(lambda kernel: kernel.labels.load())
    assert reason.startswith(f"the verifier of Linux {platform.release()} refuses")
    assert objection in reason
    assert "root" not in reason
    assert "CAP_" not in reason


def test_missing_rights_are_not_blamed_on_the_verifier(driver):
    driver.do(lambda _: keep_capabilities(CAP_NET_ADMIN))
    reason = driver.do(lambda kernel: kernel.labels.load())
    assert "needs root" in reason
    assert "verifier" not in reason


def test_a_verifier_that_is_strict_for_want_of_a_capability_names_it(driver):
    driver.do(lambda _: keep_capabilities(CAP_NET_ADMIN, CAP_BPF))
    reason = driver.do(lambda kernel: kernel.labels.load())
    assert "the verifier" in reason
    assert "lacks CAP_PERFMON" in reason
