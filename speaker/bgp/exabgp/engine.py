"""The ExaBGP engine: starts the child, restarts it, and routes lines to and from sessions."""

import asyncio
import contextlib
import logging
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from fib.entries import Address, parse_address
from speaker.bgp.backoff import Backoff
from speaker.bgp.dispatch import Dispatcher
from speaker.bgp.engine import Cease, EngineError, Listener, Status
from speaker.bgp.events import EngineDied, Event, Update
from speaker.bgp.exabgp.child import Child
from speaker.bgp.exabgp.session import Session
from speaker.bgp.linger import STOP_WAIT
from speaker.bgp.neighbor import Family, Neighbor
from speaker.bgp.wire.message import CEASE, Notification

log = logging.getLogger("manypath.bgp")

STOP_TIMEOUT = STOP_WAIT + 2
_REPORTS = ("state", "up", "down", "failed", "flushed", "ended")
_parse_name = lru_cache(maxsize=4096)(parse_address)


class ExaBgpEngine:
    def __init__(self, listener: Listener) -> None:
        self._dispatcher = Dispatcher(listener)
        self._sessions: dict[Address, Session] = {}
        self._leaving: Counter[Address] = Counter()  # `ended` lines due from removed sessions
        self._child: Child | None = None
        self._born = 0.0
        self._backoff = Backoff()
        self._revival: asyncio.TimerHandle | None = None
        self._idle: dict[Address, asyncio.TimerHandle] = {}
        self._waiting: asyncio.Future[str] | None = None  # for a pong, or else for what went wrong

    async def start(self, neighbors: Iterable[Neighbor], *, restarted: bool = False) -> None:
        self._sessions = {each.address: Session(each, restarted) for each in neighbors}
        self._spawn()
        if trouble := await self._answer():
            await self.stop(graceful=True)
            raise EngineError(trouble)

    def configure(self, neighbors: Iterable[Neighbor]) -> None:
        wanted = {neighbor.address: neighbor for neighbor in neighbors}
        for address in self._sessions.keys() | wanted.keys():
            old, new = self._sessions.get(address), wanted.get(address)
            if old and old.neighbor == new:
                continue
            if old:
                self._end(old, Cease.RECONFIGURED if new else Cease.DECONFIGURED)
                old.commands.append(f"control remove {old.name}")
                del self._sessions[address]
                self._leaving[address] += old.ending
                self._dispatcher.later(self._settle(old))
            if new:
                session = self._sessions[address] = Session(new, restarted=False)
                session.introduce()
                self._settle(session)

    async def stop(self, *, graceful: bool = False) -> None:
        self._dispatcher.close()
        for timer in filter(None, [self._revival, *self._idle.values()]):
            timer.cancel()
        sessions, self._sessions = self._sessions, {}
        if self._child and not graceful:
            for session in sessions.values():
                self._end(session, Cease.SHUTDOWN)
                self._settle(session)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._answer(), STOP_TIMEOUT)
        if self._child:
            self._child.kill()
            self._child = None

    def writable(self, neighbor: Address) -> bool:
        return neighbor in self._sessions and self._sessions[neighbor].writable

    def send(self, neighbor: Address, updates: Iterable[Update]) -> None:
        if session := self._sessions.get(neighbor):
            session.send(updates)
            self._dispatcher.later(self._settle(session))

    def send_end_of_rib(self, neighbor: Address, family: Family) -> None:
        if session := self._sessions.get(neighbor):
            session.send_end_of_rib(family)
            self._dispatcher.later(self._settle(session))

    def reset(self, neighbor: Address, why: Cease, *, idle: float = 0.0) -> None:
        if session := self._sessions.get(neighbor):
            self._end(session, why)
            if idle:
                loop = asyncio.get_running_loop()
                self._idle[neighbor] = loop.call_later(idle, self._end_idle, session)
            self._dispatcher.later(self._settle(session))

    def status(self, neighbor: Address) -> Status:
        return self._sessions[neighbor].status if neighbor in self._sessions else Status()

    def _end(self, session: Session, why: Cease) -> None:
        address = session.neighbor.address
        if timer := self._idle.pop(address, None):
            timer.cancel()
        self._dispatcher.forget(address)
        session.end(Notification(CEASE, why))

    def _end_idle(self, session: Session) -> None:
        del self._idle[session.neighbor.address]
        self._settle(session)

    def _settle(self, session: Session) -> list[Event]:
        """Pass its commands on, and let it connect again unless it is to stay down."""
        address = session.neighbor.address
        if self._child:
            if session.held and self._sessions.get(address) is session:
                if address in self._idle:
                    session.refuse()
                else:
                    session.release()
            self._child.write(*session.commands)
        session.commands.clear()
        return session.take_events()

    async def _answer(self) -> str:
        """Wait until our commands and NOTIFICATIONs have had effect. The result is a complaint."""
        if not self._child:
            return "ExaBGP cannot be started"
        self._waiting = asyncio.get_running_loop().create_future()
        self._child.write("control sync")
        return await self._waiting

    def _tell_waiter(self, trouble: str) -> bool:
        if self._waiting is None or self._waiting.done():
            return False
        self._waiting.set_result(trouble)
        return True

    def _spawn(self) -> None:
        self._born = asyncio.get_running_loop().time()
        try:
            self._child = Child(self._read, self._died)
        except OSError as error:
            self._died(f"ExaBGP cannot be started: {error.strerror}")
            return
        self._leaving.clear()
        for session in self._sessions.values():
            session.ending = 0
            session.introduce()
            self._settle(session)

    def _died(self, reason: str) -> None:
        self._child = None
        if self._tell_waiter(reason):
            return
        loop = asyncio.get_running_loop()
        self._revival = loop.call_later(self._backoff.next(loop.time() - self._born), self._spawn)
        events: list[Event] = []
        for session in self._sessions.values():
            session.engine_died(reason)
            events += session.take_events()
        self._dispatcher.now([*events, EngineDied(reason)])

    def _read(self, lines: list[str]) -> None:
        heard: set[Session] = set()
        for line in lines:
            verb, *words = line.split() or [""]
            if verb == "message":
                if session := self._session(verb, words[0]):
                    session.message(int(words[1]), bytes.fromhex(words[2]))
                    heard.add(session)
            elif verb in _REPORTS:
                if session := self._session(verb, words[0]):
                    session.report(verb, words[1:])
                    self._dispatcher.now(self._settle(session))
            elif verb not in ("done", "pong", ""):
                self._remark(verb, words)
        for session in heard:
            self._dispatcher.now(self._settle(session))

    def _session(self, verb: str, name: str) -> Session | None:
        """The session that a line is about, unless that one has been removed since."""
        address = _parse_name(name)
        if self._leaving[address]:
            self._leaving[address] -= verb == "ended"
            return None
        return self._sessions.get(address)

    def _remark(self, verb: str, words: list[str]) -> None:
        if verb == "synced":
            self._tell_waiter("")
        elif verb == "note":
            log.info("%s", " ".join(words))
        elif verb == "error":
            log.warning("ExaBGP refused a command")
        elif verb != "trouble":
            log.warning("ExaBGP says: %s", " ".join([verb, *words]))
        elif not self._tell_waiter(" ".join(words)):
            log.error("%s", " ".join(words))
