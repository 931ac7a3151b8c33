"""Chooses an engine by name."""

from speaker.bgp.engine import Engine, Listener
from speaker.bgp.exabgp.engine import ExaBgpEngine
from speaker.bgp.native.engine import NativeEngine


def create_engine(name: str, listener: Listener) -> Engine:
    return NativeEngine(listener) if name == "native" else ExaBgpEngine(listener)
