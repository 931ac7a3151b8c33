"""The long checks, by name. Each raises if it fails."""

import sys
from functools import partial
from subprocess import DEVNULL

from tests.platforms import debian
from tests.platforms.guest import boot
from tests.platforms.host import CHECKOUT, run
from tests.platforms.image import check_image
from tests.platforms.python import check_python
from tests.platforms.system import fresh_system

_PYTEST = ("pytest", "-v", "--tb=short", "-p", "no:cacheprovider")
_HOURS = 3600


def on_kernel(release, *module):
    boot(debian.kernel(release), sys.executable, "-m", *module, seconds=3 * _HOURS)


def tests_on_kernel(release, *chosen):
    pytest = (*_PYTEST, "--rare-links", *chosen)
    # Collecting leaves the rewritten modules on disk, which spares the guest minutes.
    run(sys.executable, "-m", *pytest, "--collect-only", cwd=CHECKOUT, stdout=DEVNULL)
    on_kernel(release, *pytest)


def steering(release):
    on_kernel(release, "tests.platforms.inside.steering")


def debian_13(bird, *installed_before):
    with fresh_system(13) as system:
        if installed_before:
            system.install(*installed_before)
        system.run(f"""
            scripts/demo
            dpkg-query --show frr {bird} python3
            /usr/sbin/bird --version 2>&1 | grep 'version {bird[-1]}\\.'
            .venv/bin/pip install --quiet hypothesis pytest
            export SHIPPED_LABS=all
            .venv/bin/python -m {" ".join(_PYTEST)} tests/labs/lab/test_shipped.py
        """)


CHECKS = {
    "linux-5.10": partial(steering, 11),
    "linux-6.1-demo": partial(on_kernel, 12, "manypath", "demo"),
    "linux-6.1-links": partial(tests_on_kernel, 12, "tests/platforms/inside"),
    "linux-6.1-fib": partial(tests_on_kernel, 12, "tests/labs/fib"),
    "linux-6.1-tunnels": partial(tests_on_kernel, 12, "tests/labs/tunnels"),
    "linux-6.1-switches": partial(tests_on_kernel, 12, "-m", "rare_links", "tests/labs/lab"),
    "linux-6.12": partial(steering, 13),
    "debian-13-bird2": partial(debian_13, "bird2"),
    "debian-13-bird3": partial(debian_13, "bird3", "bird3"),
    "python-3.14": partial(check_python, "3.14"),
    "python-3.15": partial(check_python, "3.15"),
    "image": check_image,
}
