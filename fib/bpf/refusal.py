"""Tells the operator why the program did not load."""

import errno
import platform
from pathlib import Path

from fib.bpf.syscall import VerifierError

_CAP_SYS_ADMIN, _CAP_PERFMON = 21, 38


def _gets_strict_verifier() -> bool:
    """Without one of these capabilities, a program may not even compare two pointers."""
    status = Path("/proc/thread-self/status").read_text()
    held = int(status.partition("CapEff:")[2].split()[0], 16)
    return not held & (1 << _CAP_SYS_ADMIN | 1 << _CAP_PERFMON)


def explain_refusal(error: OSError) -> str:
    kernel = f"Linux {platform.release()}"
    if error.filename:
        return f"the eBPF object {error.filename} is missing; install manypath again to build it"
    if isinstance(error, VerifierError):
        refusal = f"the verifier of {kernel} refuses the eBPF program ({error.strerror})"
        if _gets_strict_verifier():
            return f"{refusal}; it is stricter with a process that lacks CAP_PERFMON, as this does"
        return refusal
    if error.errno == errno.EPERM:
        return (
            "loading eBPF needs root outside a user namespace, or CAP_BPF, CAP_PERFMON and "
            f"CAP_NET_ADMIN ({error.strerror})"
        )
    if error.errno == errno.EACCES:
        return f"a security module, such as SELinux, forbids loading eBPF ({error.strerror})"
    return f"{kernel} cannot load the eBPF program ({error.strerror})"
