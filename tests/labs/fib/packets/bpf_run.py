"""Calls a loaded tc program on one frame, by BPF_PROG_TEST_RUN.

That call can neither set nor show `tc_index`, where ingress leaves its note. So a shim copies the
note from the last word of the control block, calls the real program, and copies the note back.
"""

import ctypes
import enum
import errno
import os
import platform
import struct
from typing import NamedTuple

from fib.bpf import syscall

_TEST_RUN, _PROGRAM_ARRAY, _TAIL_CALL, _CHECKSUM_COMPLETE = 10, 3, 12, 4
_TC_INDEX, _LAST_WORD = 44, 64  # offsets in struct __sk_buff
_CONTEXT = struct.Struct("=8xI20xIII4x4II108xI12x")
_NEVER_CALLED = 99
_libc = ctypes.CDLL(None, use_errno=True)


class Verdict(enum.IntEnum):
    PASS = -1
    DROP = 2
    REDIRECT = 7


class Context(NamedTuple):
    """What goes with a packet, into a program and out of it."""

    mark: int = 0
    priority: int = 0
    ingress_ifindex: int = 0
    ifindex: int = 0
    cb: tuple = (0, 0, 0, 0)
    note: int = 0
    gso_size: int = 0


class Result(NamedTuple):
    verdict: Verdict
    frame: bytes
    context: Context


def _instruction(code, target=0, source=0, offset=0, value=0):
    return struct.pack("<BBhi", code, source << 4 | target, offset, value)


def _load_shim(programs):
    """A tail call that is made in a function returns to that function's caller."""
    copy, load, store, constant, wide, call, leave = 0xBF, 0x61, 0x63, 0xB7, 0x18, 0x85, 0x95
    main = [
        _instruction(copy, 6, 1),
        _instruction(load, 2, 6, _LAST_WORD),
        _instruction(store, 6, 2, _TC_INDEX),
        _instruction(call, source=1, value=3),  # the function below
        _instruction(load, 2, 6, _TC_INDEX),
        _instruction(store, 6, 2, _LAST_WORD),
        _instruction(leave),
    ]
    function = [
        _instruction(wide, 2, source=1, value=programs.fd) + _instruction(0),
        _instruction(constant, 3, value=0),
        _instruction(call, value=_TAIL_CALL),
        _instruction(constant, 0, value=_NEVER_CALLED),
        _instruction(leave),
    ]
    # In BTF: `int`, `int (void)`, and a static function of that type.
    types = struct.pack("=4I3I3I", 1, 1 << 24, 4, 32, 0, 13 << 24, 1, 5, 12 << 24, 2)
    names = b"\0int\0shim\0"
    header = struct.pack("=HBB5I", 0xEB9F, 1, 0, 24, 0, len(types), len(types), len(names))
    starts = struct.pack("=4I", 0, 3, len(main), 3)
    return syscall.load_program("shim", b"".join(main + function), header + types + names, starts)


def _test_run(attributes):
    """Unlike `syscall.call`, this lets the caller see what the kernel writes in `attributes`."""
    number, size = syscall._NUMBERS[platform.machine()], len(attributes)
    if _libc.syscall(*map(ctypes.c_long, (number, _TEST_RUN)), attributes, ctypes.c_long(size)):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


class Runner:
    """Call it in the namespace that has the links."""

    def __init__(self, program_fd):
        self._programs = syscall.Map.create("shim", syscall.Shape(_PROGRAM_ARRAY, 4, 4, 1))
        self._programs.set(bytes(4), struct.pack("=I", program_fd))
        self._shim = _load_shim(self._programs)

    def close(self):
        os.close(self._shim)
        self._programs.close()

    def __call__(self, frame, context, flags=0):
        given = _CONTEXT.pack(*context[:4], *context.cb, context.note, context.gso_size)
        buffers = [
            ctypes.create_string_buffer(data, len(data))
            for data in (frame, bytes(len(frame) + 256), given, given)
        ]
        frame_in, frame_out, context_in, context_out = map(ctypes.addressof, buffers)
        attributes = ctypes.create_string_buffer(
            struct.pack("=I4xIIQQ8x", self._shim, len(frame), len(buffers[1]), frame_in, frame_out)
            + struct.pack("=IIQQI12x", len(given), len(given), context_in, context_out, flags)
        )
        _test_run(attributes)
        verdict, length = struct.unpack_from("=4xi4xI", attributes)
        *first, a, b, c, d, note, gso_size = _CONTEXT.unpack(buffers[3].raw)
        after = Context(*first, (a, b, c, d), note, gso_size)
        return Result(Verdict(verdict), buffers[1][:length], after)

    def spoils_sum(self, frame, context):
        """Whether the sum that a card has made of the packet is wrong afterwards.

        Linux can tell since 6.11, and refuses the flag before that.
        """
        try:
            self(frame, context, _CHECKSUM_COMPLETE)
        except OSError as error:
            if error.errno not in (errno.EBADMSG, errno.EINVAL):
                raise
            return error.errno == errno.EBADMSG
        return False
