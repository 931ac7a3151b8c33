"""A new Debian machine that lasts for one block. It shares this machine's kernel and network."""

import contextlib
import os
import shutil
import tempfile
from pathlib import Path

from tests.platforms import debian
from tests.platforms.host import CACHE, clone, run

CLONE = "/root/manypath"

_BUNDLE = "/etc/ssl/certs/ca-certificates.crt"
# How this machine reaches the registries. The last outlives an update of the bundle.
_BORROWED = {x: x for x in ("/etc/hosts", "/etc/resolv.conf", _BUNDLE)}
_BORROWED["/usr/local/share/ca-certificates/host.crt"] = _BUNDLE
_PASSED_ON = ("http_proxy", "https_proxy", "no_proxy", "PIP_INDEX_URL", "PIP_DEFAULT_TIMEOUT")
_ENVIRONMENT = {
    "PATH": "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
    "HOME": "/root",
    "LANG": "C.UTF-8",
    "CI": "true",
    "DEBIAN_FRONTEND": "noninteractive",
    "OPENBLAS_NUM_THREADS": "1",
}
# A chroot would not do, since labs and containers rearrange the mounts under the root.
_ENTER = """
mount --bind "$1" "$1" && cd "$1"
mount -t proc proc proc
mount --rbind /sys sys
mount --rbind /dev dev
mount -t tmpfs -o mode=755 run run
pivot_root . mnt && cd /
umount --lazy /mnt
cd "$2" && exec bash -euo pipefail -c "$3"
"""


class System:
    def __init__(self, root):
        self.root = root

    def path(self, inside):
        return self.root / inside.lstrip("/")

    def run(self, script, **options):
        """Bash, as root, in the clone. Whatever it starts ends with it."""
        passed = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
        apart = "unshare", "--mount", "--pid", "--kill-child"
        command = *apart, "bash", "-ec", _ENTER, "enter", self.root, CLONE, script
        return run(*command, env=_ENVIRONMENT | passed, **options)

    def install(self, *packages):
        install = "apt-get -qq -y --no-install-recommends -o Dpkg::Use-Pty=0 install"
        self.run(f"apt-get -qq update && {install} {' '.join(packages)} >/dev/null")


@contextlib.contextmanager
def fresh_system(release):
    """It has a fresh clone of the project, and no package that Debian does not require."""
    original = debian.minimal_system(release)
    with tempfile.TemporaryDirectory(prefix="system-", dir=CACHE) as folder:
        system = System(Path(folder, "root"))
        run("cp", "--archive", original, system.root)
        for inside, source in _BORROWED.items():
            system.path(inside).parent.mkdir(parents=True, exist_ok=True)
            system.path(inside).unlink(missing_ok=True)
            shutil.copyfile(source, system.path(inside))
        clone(system.path(CLONE))
        yield system
