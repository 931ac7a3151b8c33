"""Runs a command under another kernel, in qemu, with this machine's files and no network device."""

import compileall
import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.platforms.host import CHECKOUT, run

PROGRAMS = ("qemu-system-x86_64", "mmdebstrap", "depmod", "cpio")

_BOOT_MODULES = ("virtio_pci", "9pnet_virtio", "9p", "overlay")
_MACHINE = (
    *("-nodefaults", "-no-reboot", "-display", "none", "-nic", "none", "-m", "3G"),
    *("-accel", "tcg", "-cpu", "Westmere"),  # numpy needs SSE 4.2
    # While the guest computes, its clock counts instructions, a nanosecond each. So neither slow
    # emulation nor a busy host makes a protocol's timer or a test's patience run out.
    *("-icount", "shift=0"),
)
_KERNEL_OPTIONS = (
    "console=ttyS0 quiet panic=-1 "
    # For speed. At random addresses, qemu would translate each process's code anew.
    "norandmaps mitigations=off init_on_alloc=0 cryptomgr.notests"
)


def boot(kernel, *command, seconds=1800, output=None):
    """Fails unless the command, run in the checkout, succeeds. It prints to `output` or stdout."""
    _compile_sources()
    with tempfile.TemporaryDirectory(prefix="manypath-guest-") as name:
        exchange = Path(name)
        (exchange / "job").write_text(_job(kernel, command))
        console, status = exchange / "console", exchange / "status"
        run(
            *("nice", "-n3", "qemu-system-x86_64", *_MACHINE, "-kernel", kernel.image),
            *("-initrd", _initramfs(kernel, exchange), "-append", _KERNEL_OPTIONS),
            *("-serial", f"file:{console}", "-serial", "stdio"),
            *("-virtfs", _share("host", "/") + ",readonly=on"),
            *("-virtfs", _share("exchange", exchange)),
            stdin=subprocess.DEVNULL,
            stdout=output,
            timeout=seconds,
        )
        assert status.exists(), f"the guest died:\n{console.read_text(errors='replace')}"
        code = int(status.read_text())
        assert code == 0, f"the command ended with status {code} on Linux {kernel.modules.name}"


def _compile_sources():
    """The guest would take minutes over it."""
    for package in CHECKOUT.glob("*/__init__.py"):
        compileall.compile_dir(package.parent, quiet=1)


def _job(kernel, command):
    kept = {name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ}
    environment = kept | {"LANG": "C.UTF-8", "CI": "true", "OPENBLAS_NUM_THREADS": "1"}
    steps = (
        ("stty", "-F", "/dev/ttyS1", "-onlcr"),
        ("mkdir", "-p", f"/lib/modules/{kernel.modules.name}"),
        ("mount", "--bind", kernel.modules, f"/lib/modules/{kernel.modules.name}"),
        ("cd", CHECKOUT),
        command,
    )
    exports = [("export", f"{name}={value}") for name, value in environment.items()]
    return " &&\n".join(shlex.join(map(str, step)) for step in (*exports, *steps))


def _share(tag, folder):
    path = str(folder).replace(",", ",,")
    return f"local,mount_tag={tag},path={path},security_model=none,multidevs=remap"


def _initramfs(kernel, folder):
    tree, archive = folder / "tree", folder / "initramfs"
    index = (kernel.modules / "modules.dep").read_text().replace(":", "").splitlines()
    needs = {Path(files[0]).name.partition(".")[0]: files for files in map(str.split, index)}
    modular = [name for name in _BOOT_MODULES if name in needs]
    modules = {"modules.dep", *(file for name in modular for file in needs[name])}
    files = {f"lib/modules/{kernel.modules.name}/{x}": kernel.modules / x for x in modules}
    files |= {"bin/busybox": kernel.busybox, "init": Path(__file__).with_name("guest_init.sh")}
    for name, source in files.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, tree / name)
        (tree / name).chmod(0o755)
    (tree / "modules").write_text(" ".join(modular))
    names = "".join(f"{path.relative_to(tree)}\n" for path in sorted(tree.rglob("*")))
    run("cpio", "--quiet", "-o", "-H", "newc", "-O", archive, cwd=tree, input=names, text=True)
    return archive
