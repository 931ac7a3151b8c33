"""Debian's releases, unpacked into the cache. Nothing is installed on this machine."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from tests.platforms.host import cached, run

SUITES = {11: "bullseye", 12: "bookworm", 13: "trixie"}


@dataclass(frozen=True)
class Kernel:
    image: Path
    modules: Path  # named for the kernel's release
    busybox: Path


def kernel(release):
    def make(root):
        _bootstrap(release, root, "--variant=extract", "--include=linux-image-amd64,busybox-static")
        if not (root / "lib/modules").exists():
            shutil.rmtree(root / "lib", ignore_errors=True)
            (root / "lib").symlink_to("usr/lib")
        (modules,) = root.glob("lib/modules/*")
        run("depmod", "--basedir", root, modules.name)

    root = cached(f"debian-{release}-kernel", make)
    (image,), (modules,) = root.glob("boot/vmlinuz-*"), root.glob("lib/modules/*")
    busybox = next(x for x in (root / "bin/busybox", root / "usr/bin/busybox") if x.exists())
    return Kernel(image, modules, busybox)


def minimal_system(release):
    """A root with what Debian's own container images have: apt and the required packages."""
    return cached(f"debian-{release}", lambda root: _bootstrap(release, root, "--variant=minbase"))


def _bootstrap(release, root, *options):
    mirror = os.environ.get("DEBIAN_MIRROR", "").split()
    # In a mount namespace, so that an interrupted run leaves nothing mounted in the cache.
    run("unshare", "--mount", "mmdebstrap", *options, SUITES[release], root, *mirror)
