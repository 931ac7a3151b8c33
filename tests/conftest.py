"""Rules for the whole suite: seeded properties, and lab tests that cannot skip in CI."""

import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from tests.shared_data import ABSENT

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--rare-links", action="store_true", help="the kernel has VLANs and bonds")


def pytest_collection_modifyitems(config, items):
    """`scripts/test --platforms` runs these on Debian's kernel, where none needs to skip."""
    if not config.getoption("--rare-links"):
        config.hook.pytest_deselected(
            items=[x for x in items if x.get_closest_marker("rare_links")]
        )
        items[:] = [item for item in items if not item.get_closest_marker("rare_links")]


def pytest_runtest_setup(item):
    if item.get_closest_marker("lab") and (sys.platform != "linux" or os.geteuid() != 0):
        pytest.skip("lab tests need root on Linux")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    required = item.get_closest_marker("lab") and os.environ.get("CI") == "true"
    # Third-party data is no part of the project, so no machine can be blamed for lacking it.
    if required and report.skipped and ABSENT not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"a lab test may not skip when CI=true: {report.longrepr}"
    return report
