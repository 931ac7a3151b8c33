"""A failed test's report shows the logs of the labs that were up."""

import pytest

from tests.labs.harness.live import UP


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.failed:
        report.sections += [(f"logs of {lab.file}", lab.report()) for lab in UP]
    return report
