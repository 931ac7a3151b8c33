import asyncio
import json
import logging
import socket

import pytest

from manypath.cli.client import ask
from manypath.errors import UserError
from manypath.router.process.control import MAX_REQUEST, ControlServer
from manypath.router.process.logs import BURST, PERIOD, RateLimit
from manypath.router.process.worker import Worker, WorkerFailed

LONG = {"rows": [{"n": n} for n in range(2500)], "none": [], "more": {"a": {"b": [1]}}}


def refuse():
    raise UserError("no such thing")


def talk(path, client):
    async def main():
        commands = {"long": lambda: LONG, "refuse": refuse, "crash": lambda: 1 / 0}
        server = ControlServer(path, commands)
        await server.start()
        try:
            return await asyncio.to_thread(client)
        finally:
            await server.close(lambda: None)

    return asyncio.run(main())


def test_a_long_reply_arrives_whole(tmp_path):
    assert talk(tmp_path / "s", lambda: ask("long", str(tmp_path / "s"))) == LONG


@pytest.mark.parametrize(
    ("command", "message"),
    [("refuse", "no such thing"), ("crash", "ZeroDivisionError"), ("other", "does not know")],
)
def test_failures_reach_the_user(tmp_path, command, message):
    with pytest.raises(UserError, match=message):
        talk(tmp_path / "s", lambda: ask(command, str(tmp_path / "s")))


@pytest.mark.parametrize(
    "request_",
    [b"\xff", b"[]", b"[" * 5000, b'{"command": "long", "arguments": 3}', b"x" * (MAX_REQUEST + 9)],
    ids=["binary", "list", "deep", "arguments", "long"],
)
def test_a_bad_request_is_refused_and_the_next_one_served(tmp_path, request_):
    def client():
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(tmp_path / "s"))
            connection.sendall(request_ + b"\n")
            reply = json.loads(connection.makefile().readline())
        return "error" in reply, ask("long", str(tmp_path / "s"))

    assert talk(tmp_path / "s", client) == (True, LONG)


def test_a_file_in_the_sockets_place_is_left_alone(tmp_path):
    (tmp_path / "s").write_text("precious")
    with pytest.raises(UserError, match="cannot listen"):
        talk(tmp_path / "s", None)
    assert (tmp_path / "s").read_text() == "precious"


def test_no_daemon(tmp_path):
    with pytest.raises(UserError, match="no daemon is listening"):
        ask("status", str(tmp_path / "s"))


def test_the_worker_outlives_an_exception_and_a_crash():
    async def main():
        worker = Worker()
        with pytest.raises(WorkerFailed, match=r"ValueError: .*'many'"):
            await worker.call("builtins:int", "many")
        with pytest.raises(WorkerFailed, match="was lost"):
            await worker.call("os:_exit", 1)
        assert await worker.call("math:sqrt", 9) == 3
        await worker.close()

    asyncio.run(main())


def test_a_flood_of_one_log_line_is_cut_and_counted():
    limit = RateLimit()

    def log(message, time):
        record = logging.makeLogRecord({"msg": message, "created": time})
        return record if limit.filter(record) else None

    assert sum(bool(log("bad packet from %s", 0.0)) for _ in range(1000)) == BURST
    assert log("a neighbour is down", 0.0)
    assert f"{1000 - BURST} like this" in log("bad packet from %s", PERIOD).note
