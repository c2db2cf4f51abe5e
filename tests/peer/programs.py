"""Debian's flmsg, flamp and flarq, each on its own screen, worked by xdotool as a user would."""

from __future__ import annotations

import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self, TypeVar

T = TypeVar("T")
PREFERENCES = "; FLTK preferences file format 1.0\n\n[.]\n\n"


def wait_for(what: str, found: Callable[[], T | None], seconds: float = 60) -> T:
    deadline = time.monotonic() + seconds
    while not (result := found()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"no {what} within {seconds:.0f} s")
        time.sleep(0.1)
    return result


class Program:
    """Starts with a fresh home, and talks to whichever modem has fldigi's ports."""

    def __init__(self, command: list[str], settings_file: str, settings: dict[str, object]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="nbems-")
        self.folder = Path(self._scratch.name) / ".nbems"
        (self.folder / settings_file).parent.mkdir(parents=True)
        usual = {"mycall": "N0CALL", "mainx": 0, "mainy": 20}
        entries = "".join(f"{key}:{value}\n" for key, value in {**usual, **settings}.items())
        (self.folder / settings_file).write_text(PREFERENCES + entries)
        self._screen = subprocess.Popen(
            "Xvfb -displayfd 1 -nolisten tcp -nolisten unix -screen 0 1024x768x24".split(),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        assert self._screen.stdout
        display = ":" + self._screen.stdout.readline().strip()
        self._env = {**os.environ, "DISPLAY": display, "HOME": self._scratch.name}
        self._program = subprocess.Popen(
            command, env=self._env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    def __enter__(self) -> Self:
        # Neither program tells when its window is drawn and it has found the modem.
        time.sleep(4)
        return self

    def __exit__(self, *_: object) -> None:
        self._program.kill()
        self._program.wait()
        self._screen.terminate()
        self._screen.wait()
        self._scratch.cleanup()

    def _do(self, *words: object) -> None:
        subprocess.run(["xdotool", *map(str, words)], env=self._env, check=True, timeout=60)
        time.sleep(1.5)

    def _click(self, x: int, y: int) -> None:
        self._do("mousemove", x, y, "click", 1)

    def _saved(self, pattern: str) -> bytes:
        path = wait_for(pattern, lambda: next(self.folder.glob(pattern), None), 30)
        time.sleep(0.5)
        return path.read_bytes()


class Flmsg(Program):
    def __init__(self, form: Path | None = None) -> None:
        # Its list of modes has no OFDM, so it leaves the mode and RSID to the modem.
        settings = {"version": "4.0.20", "UI_expert": 1, "UI_default": 1, "ID_on": 0}
        settings |= {"change_modem_with_autosend": 0, "sync_modem_to_fldigi": 0}
        super().__init__(["flmsg", *([str(form)] if form else [])], "FLMSG.prefs", settings)

    def send(self) -> None:
        self._click(283, 30)  # AutoSend

    def received(self, name: str) -> bytes:
        """flmsg saves a form only if its checksum is right."""
        return self._saved(f"ICS/messages/{name}")


class Flamp(Program):
    def __init__(self) -> None:
        settings = {"version": "2.2.07", "myinfo": "test", "auto_rx_save": 1}
        super().__init__(["flamp"], "FLAMP/FLAMP.prefs", settings)

    def send(self, path: Path) -> None:
        self._click(108, 60)  # Transmit
        self._click(392, 269)  # Add
        self._do("mousemove", 400, 300, "type", path)
        self._do("key", "Return")
        self._click(164, 269)  # Xmit

    def received(self, name: str) -> bytes:
        return self._saved(f"FLAMP/rx/**/{name}")


class Flarq(Program):
    """With its default timing."""

    def __init__(self, port: int) -> None:
        super().__init__(["flarq", "--arq-server-port", str(port)], "unused.prefs", {})

    def _fill(self, x: int, y: int, text: str) -> None:
        self._do("mousemove", x, y, "click", 1, "key", "ctrl+a", "type", text)

    def name(self, call: str) -> None:
        self._click(182, 30)  # Config
        self._fill(200, 43, call)
        self._click(437, 185)  # Ok

    def connect(self, call: str) -> None:
        self._fill(130, 60, call)
        self._click(50, 60)

    def send(self, path: Path) -> None:
        self._click(60, 30)  # Send
        self._click(70, 71)  # Text File
        self._do("mousemove", 400, 300, "type", path)
        self._do("key", "Return")

    def received(self, name: str) -> bytes:
        wait_for(name, lambda: next(self.folder.glob(f"ARQ/recv/{name}"), None), 240)
        return self._saved(f"ARQ/recv/{name}")
