"""Labs for tests and benchmarks. docs/contributing.md has an example."""

from manypath.lab.configs import Port, bird_config, frr_config, isis_config, manypath_config
from tests.labs.harness.capture import Capture, Packet
from tests.labs.harness.live import LiveLab, start
from tests.labs.harness.net import Net
from tests.labs.harness.node import LiveNode
from tests.waiting import wait_for

__all__ = [
    "Capture",
    "LiveLab",
    "LiveNode",
    "Net",
    "Packet",
    "Port",
    "bird_config",
    "frr_config",
    "isis_config",
    "manypath_config",
    "start",
    "wait_for",
]
