"""Builds the Dockerfile with Debian 12's Docker, which has no BuildKit, and tries the image.

That Docker lives in a throwaway system, and makes no bridge or firewall rule. Its base image is
made from Debian's packages, so no image registry is needed.
"""

import re

from tests.platforms.host import run
from tests.platforms.system import CLONE, fresh_system

_RELEASE, _BASE = 12, "debian:bookworm-slim"
_SCRIPT = f"""
dockerd --bridge=none --iptables=false --ip-forward=false --ip-masq=false >/dockerd.log 2>&1 &
trap 'kill $! && wait' EXIT
timeout 120 sh -c 'until docker info >/dev/null 2>&1; do sleep 1; done' ||
    {{ cat /dockerd.log; exit 1; }}
docker --version
docker import /base.tar {_BASE}
DOCKER_BUILDKIT=0 docker build --network host --tag manypath .

inside() {{ docker run --rm --network none "$@"; }}
inside --user nobody manypath manypath demo
inside --volume "$PWD/labs/abilene/seattle:/etc/manypath:ro" manypath \\
    manypath check /etc/manypath/manypath.yaml
inside manypath sh -ec 'ip -V; nft -v; ping -V; traceroute -V
    test -s /opt/manypath/lib/python3*/site-packages/fib/bpf/forward.o'
docker images manypath
"""


def check_image():
    with fresh_system(_RELEASE) as system:
        dockerfile = system.path(f"{CLONE}/Dockerfile").read_text()
        assert re.findall(r"(?m)^FROM (\S+:\S+)", dockerfile) == [_BASE]
        archive = system.root.with_name("base.tar")
        run("tar", "-C", system.root, f"--exclude=.{CLONE}", "-cf", archive, ".")
        archive.rename(system.path("/base.tar"))
        system.install("docker.io")
        system.run(_SCRIPT)
