"""Headless Chromium, driven over a pipe by its DevTools protocol. It can resolve no name."""

import base64
import contextlib
import json
import os
import select
import shutil
import signal
import subprocess
import tempfile

import pytest

from tests.waiting import wait_for

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = (
    "--headless",
    "--no-sandbox",  # the lab tests run as root
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
)
_TIMEOUT = 180
_SETTLED = """new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(
    () => done(document.body?.ariaBusy))))"""


@contextlib.contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is absent")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        # Chromium reads commands from descriptor 3, and answers on 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        with subprocess.Popen(
            [*shell, program, *_FLAGS, f"--user-data-dir={profile}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        ) as process:
            try:
                yield Browser(process)
            finally:
                os.killpg(process.pid, signal.SIGKILL)


class Browser:
    """One tab. Since `open`, `requests` holds the addresses asked for and `errors` any errors."""

    def __init__(self, process):
        self._process, self._buffer, self._session = process, b"", {}
        self.requests, self.errors = [], []
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", flatten=True, **target)
        for domain in ("Network", "Runtime", "Log"):
            self.send(f"{domain}.enable")

    def send(self, method, **params):
        message = {"id": 1, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while "id" not in (reply := self._receive()):
            if reply["method"] == "Network.requestWillBeSent":
                self.requests.append(reply["params"]["request"]["url"])
            elif reply["method"] in ("Runtime.exceptionThrown", "Log.entryAdded"):
                self.errors.append(reply["params"])
        assert "error" not in reply, reply
        return reply["result"]

    def _receive(self):
        while b"\0" not in self._buffer:
            assert select.select([self._process.stdout], [], [], _TIMEOUT)[0], "Chromium is silent"
            chunk = self._process.stdout.read(1 << 20)
            assert chunk, "Chromium has ended"
            self._buffer += chunk
        message, _, self._buffer = self._buffer.partition(b"\0")
        return json.loads(message)

    def open(self, path, fragment="", size=(1280, 800), scale=1):
        metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": scale}
        self.send("Emulation.setDeviceMetricsOverride", mobile=False, **metrics)
        self.send("Page.navigate", url="about:blank")
        self.requests, self.errors = [], []
        self.send("Page.navigate", url=f"{path.as_uri()}#{fragment}")
        self.settle()

    def evaluate(self, code):
        reply = self.send(
            "Runtime.evaluate", expression=code, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def settle(self):
        wait_for(lambda: self.evaluate(_SETTLED) == "false" or self.errors, timeout=_TIMEOUT)
        assert not self.errors

    def each(self, selector, expression="x.textContent"):
        found = f"document.querySelectorAll({json.dumps(selector)})"
        return self.evaluate(f"[...{found}].map((x) => {expression})")

    def boxes(self, selector):
        return self.each(selector, "x.getBoundingClientRect().toJSON()")

    def mouse(self, kind, selector, **params):
        box = self.boxes(selector)[0]
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.send("Input.dispatchMouseEvent", type=kind, x=x, y=y, **params)

    def hover(self, selector):
        self.mouse("mouseMoved", selector)
        self.settle()

    def click(self, selector):
        for kind in ("mousePressed", "mouseReleased"):
            self.mouse(kind, selector, button="left", clickCount=1)
        self.settle()

    def type(self, selector, text):
        """Replace a field's text, and press Enter."""
        self.each(selector, "(x.focus(), x.select())")
        self.send("Input.insertText", text=text)
        for kind in ("keyDown", "keyUp"):
            enter = {"key": "Enter", "text": "\r", "windowsVirtualKeyCode": 13}
            self.send("Input.dispatchKeyEvent", type=kind, **enter)
        self.settle()

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.send("Page.captureScreenshot")["data"]))
