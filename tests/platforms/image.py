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

for node in frr:west bird2:east; do
    suite=${{node%:*}} folder=$PWD/labs/beside-ospf/${{node#*:}}
    DOCKER_BUILDKIT=0 docker build --network host --tag "$suite" --build-arg "SUITE=$suite" .
    binds=(--volume "$folder/manypath.yaml:/etc/manypath/manypath.yaml")
    if [ "$suite" = frr ]; then
        binds+=(--volume "$folder/frr.conf:/etc/frr/frr.conf")
        binds+=(--volume "$folder/daemons:/etc/frr/daemons")
    else
        binds+=(--volume "$folder/bird.conf:/etc/bird.conf")
    fi
    docker run --detach --name "$suite" --network none --device /dev/net/tun \\
        --cap-add NET_ADMIN --cap-add SYS_ADMIN "${{binds[@]}}" "$suite"
done
pid() {{ docker inspect --format '{{{{.State.Pid}}}}' "$1"; }}
ip link add eth1 netns "$(pid frr)" type veth peer eth1 netns "$(pid bird2)"
docker exec frr sh -ec 'ip address add 10.0.1.1/24 dev eth1; ip link set eth1 up'
docker exec bird2 sh -ec 'ip address add 10.0.1.2/24 dev eth1; ip link set eth1 up'
for suite in frr bird2; do
    docker exec "$suite" timeout 120 sh -c \\
        'until manypath show neighbors 2>&1 | grep -i "mp0.*full"; do sleep 1; done' ||
        {{ docker logs "$suite"; exit 1; }}
done
docker rm --force frr bird2
docker images
"""


def check_image():
    with fresh_system(_RELEASE) as system:
        dockerfile = system.path(f"{CLONE}/Dockerfile").read_text()
        assert re.findall(r"(?m)^FROM (\S+:\S+)", dockerfile) == [_BASE]
        archive = system.root.with_name("base.tar")
        run("tar", "-C", system.root, f"--exclude=.{CLONE}", "-cf", archive, ".")
        archive.rename(system.path("/base.tar"))
        system.install("docker.io", "iproute2")
        system.run(_SCRIPT)
