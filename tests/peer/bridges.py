#!/usr/bin/env python3
"""Sends a form, a file and KISS frames from fldigi to toneflow and back, through the real programs.

flmsg and flamp send with one modem and receive with the other, and what they save must be what was
sent, byte for byte. What goes back is what arrived. The two modems take turns on fldigi's ports.
toneflow starts in another mode, and must follow fldigi's RSID.
"""

from __future__ import annotations

import argparse
import os
import random
import re
import socket
import subprocess
import sys
import tempfile
import time
import xmlrpc.client
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pyfldigi
from corpus import Peer
from fldigi_peer import SETTINGS, Fldigi, isolate, resample
from programs import PREFERENCES, Flamp, Flmsg, wait_for

RATE = 16000
SPEED = 5
ARQ, KISS = ("127.0.0.1", 7322), ("127.0.0.1", 7342)
KISS_SETTINGS = {"KISS_TCP_IO": 1, "KISS_TCP_LISTEN": 1, "TCP_UDP_AUTO_CONNECT": 1}
KISS_STATE = (
    "version:4.2.06\ndual_channels:YES\ndata_io_enabled:2\nkiss_tcp_io:1\nkiss_tcp_listen:1\n"
)


class Modem:
    """fldigi or toneflow: the same ports, and a way to the audio."""

    def __init__(self, sent: Path, rate: Callable[[], int]) -> None:
        self.rpc = xmlrpc.client.ServerProxy("http://127.0.0.1:7362", use_builtin_types=True)
        self._sent, self._rate = sent, rate

    def play(self, audio: np.ndarray) -> None:
        raise NotImplementedError

    def record(self, start: Callable[[], object]) -> np.ndarray:
        """The audio of the transmission that `start` brings about, with silence around it."""

        def size() -> int:
            return self._sent.stat().st_size if self._sent.exists() else 0

        before = size()
        start()
        wait_for("audio", lambda: size() > before)
        wait_for("end", lambda: self.rpc.main.get_trx_state() == "RX", 300)
        last = -1
        while last != (last := size()):
            time.sleep(1)
        audio = resample(np.fromfile(self._sent, np.float32, offset=before), self._rate(), RATE)
        return np.pad(audio, (RATE, 20 * RATE))


class RealFldigi(Modem):
    def __init__(self, fldigi: Fldigi) -> None:
        self._folder = fldigi.dir
        super().__init__(self._folder / "tx.f32", lambda: self._number("tx.rate"))
        self.rpc.main.set_txid(True)

    def _number(self, name: str) -> int:
        return int(float((self._folder / name).read_text()))

    def play(self, audio: np.ndarray) -> None:
        # Fldigi.receive would open a second ARQ client, and fldigi then skips one of the two.
        resample(audio, RATE, self._number("rate")).astype(np.float32).tofile(self._folder / "next")
        playing = (self._folder / "next").rename(self._folder / "rx.f32")
        wait_for("end of the audio", lambda: not playing.exists(), 300)


class Toneflow(Modem):
    def __init__(self, process: subprocess.Popen[bytes], sent: Path) -> None:
        super().__init__(sent, lambda: RATE)
        self._process = process

    def play(self, audio: np.ndarray) -> None:
        assert self._process.stdin
        for second in np.array_split(audio.astype(np.float32), len(audio) // RATE):
            self._process.stdin.write(second.tobytes())
            self._process.stdin.flush()
            time.sleep(0.25 / SPEED)


@contextmanager
def fldigi(mode: str, kiss: bool = False) -> Iterator[Modem]:
    popen = subprocess.Popen

    def launch(command: list[str], **options: Any) -> subprocess.Popen[Any]:
        """fldigi opens its KISS port only if its saved state says so, besides its settings."""
        if kiss and "--config-dir" in command:
            (Path(command[-1]) / "fldigi.prefs").write_text(PREFERENCES + KISS_STATE)
        return popen(command, **options)

    with Peer() as peer:
        with patch.dict(SETTINGS, KISS_SETTINGS if kiss else {}), patch("subprocess.Popen", launch):
            running = peer.tuned(mode, SPEED)
        yield RealFldigi(running)


@contextmanager
def toneflow(program: str, host: str, folder: Path, speed: int = SPEED) -> Iterator[Modem]:
    flags = f"--format f32 --rate {RATE} --output-rate {RATE} --speed {speed} --mode thor-22 --rsid"
    sent = folder / "toneflow.f32"
    command = [program, host, "-", "-o", sent, *flags.split(), "--xmlrpc", "--arq", "--kiss"]
    command += ["--data", folder / "data"] if host == "serve" else []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes) as process:
        try:
            assert any(b"XML-RPC is at" in line for line in process.stderr)
            yield Toneflow(process, sent)
        finally:
            process.terminate()
            process.wait(20)


@dataclass
class Sent:
    """What must arrive, and the audio that carries it."""

    content: bytes
    audio: np.ndarray


def ics_213(seed: int) -> bytes:
    rng = random.Random(seed)
    message = f"Send {rng.randrange(999)} l & <cups> to Köln\n2^3 'now' \"{rng.random()}\""
    fields = {"to": "Shelter", "fm": "N0CALL", "sb": "Water", "mg": message}
    lines = "".join(f":{key}:{len(text.encode())} {text}\n" for key, text in fields.items())
    return f"<ics213>\n{lines}".encode()


def send_form(modem: Modem, form: bytes, folder: Path) -> Sent:
    (folder / "form.213").write_bytes(b"<flmsg>4.0.20\n" + form)
    with Flmsg(folder / "form.213") as flmsg:
        return Sent(form, modem.record(flmsg.send))


def receive_form(modem: Modem, sent: Sent) -> bytes:
    with Flmsg() as flmsg:
        modem.play(sent.audio)
        saved = flmsg.received("form.213")
    # Above the form flmsg notes who sent it and when. Its checksum covers that too.
    return saved[saved.find(b"<ics213>") :]


def send_file(modem: Modem, content: bytes, folder: Path) -> Sent:
    (folder / "file.bin").write_bytes(content)
    with Flamp() as flamp:
        return Sent(content, modem.record(lambda: flamp.send(folder / "file.bin")))


def receive_file(modem: Modem, sent: Sent) -> bytes:
    with Flamp() as flamp:
        modem.play(sent.audio)
        return flamp.received("file.bin")


def kiss_frame(payload: bytes) -> bytes:
    return b"\xc0\0" + payload.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


def connect(address: tuple[str, int]) -> socket.socket:
    def attempt() -> socket.socket | None:
        try:
            return socket.create_connection(address, timeout=10)
        except ConnectionRefusedError:
            return None

    return wait_for("open port", attempt)


def send_frames(modem: Modem, frames: bytes, _: Path) -> Sent:
    with connect(KISS) as client:
        return Sent(frames, modem.record(lambda: client.sendall(frames)))


def receive_frames(modem: Modem, sent: Sent) -> bytes:
    """The data frames alone: fldigi also sends hardware frames, to see if its client is there."""
    heard = frames = b""
    with connect(KISS) as client:
        modem.play(sent.audio)
        deadline = time.monotonic() + 10
        while len(frames) < len(sent.content) and time.monotonic() < deadline:
            heard += client.recv(4096)
            frames = b"".join(re.findall(rb"\xc0\0[^\xc0]*\xc0", heard))
    return frames


def send_text(modem: Modem, text: bytes, _: Path) -> Sent:
    """pyFldigi ends the over itself, once tx.get_data has run dry."""
    client = pyfldigi.Client()
    audio = modem.record(lambda: client.main.send(text.decode(), timeout=120))
    # Its monitor thread has no other way to end.
    client.main.get_trx_state = lambda **_: "ERROR"
    client.txmonitor.join()
    return Sent(text, audio)


def receive_text(modem: Modem, sent: Sent) -> bytes:
    heard = b""
    with connect(ARQ) as client:
        modem.play(sent.audio)
        while sent.content not in heard and (more := client.recv(4096)):
            heard += more
    return sent.content if sent.content in heard else heard


def check_calls(modem: Modem, signatures: dict[str, str]) -> None:
    """pyFldigi's settings hold, and toneflow lists no call that fldigi lacks."""
    client = pyfldigi.Client()
    client.modem.name, client.modem.carrier = "THOR11", 1200
    assert (client.modem.name, client.modem.carrier) == ("THOR11", 1200)
    assert client.modem.names[client.modem.id] == "THOR11"
    for name in ["afc", "squelch", "reverse", "txlock", "rsid"]:
        for state in [True, False]:
            setattr(client.main, name, state)
            assert getattr(client.main, name) is state, name
    client.main.squelch_level = 12.5
    assert (client.main.squelch_level, client.main.status1) == (12.5, "")
    client.main.get_trx_state = lambda **_: "ERROR"
    client.txmonitor.join()
    # fldigi lists these with other types than it takes or gives.
    mislisted = re.compile(r"main\.get_\w+_timing|.*flmsg.(available|transfer)")
    for call in modem.rpc.fldigi.list():
        listed = signatures[call["name"]]
        assert listed == call["signature"] or mislisted.fullmatch(call["name"]), call


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modes", nargs="*", default=["thor-100", "ofdm-750f"])
    parser.add_argument("--only", choices=["form", "file", "kiss", "text"], action="append")
    parser.add_argument("--host", choices=["modem", "serve"], default="modem")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--bin", default=os.environ.get("TONEFLOW", "target/release/toneflow"))
    arguments = parser.parse_args()
    isolate()
    rng = random.Random(arguments.seed)
    every_byte = bytes(rng.sample(range(256), 256))
    jobs = {
        "form": (ics_213(arguments.seed), send_form, receive_form),
        "file": (every_byte + rng.randbytes(64), send_file, receive_file),
        "kiss": (kiss_frame(every_byte) + kiss_frame(b"73"), send_frames, receive_frames),
        "text": (f"CQ de N0CALL {rng.random()} k".encode(), send_text, receive_text),
    }
    failures = 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with fldigi("thor-16") as modem:
            signatures = {call["name"]: call["signature"] for call in modem.rpc.fldigi.list()}
        with toneflow(arguments.bin, arguments.host, folder) as modem:
            check_calls(modem, signatures)
        print("pyFldigi's settings hold, and every call is one of fldigi's")
        for mode in arguments.modes:
            for name in arguments.only or jobs:
                content, send, receive = jobs[name]
                leg = "from fldigi"
                try:
                    with fldigi(mode, kiss=name == "kiss") as modem:
                        out = send(modem, content, folder)
                    with toneflow(arguments.bin, arguments.host, folder) as modem:
                        arrived = receive(modem, out)
                        assert arrived == out.content, arrived
                        leg = "to fldigi"
                        back = send(modem, arrived, folder)
                    with fldigi(mode, kiss=name == "kiss") as modem:
                        returned = receive(modem, back)
                        assert returned == back.content, returned
                    verdict = f"{len(arrived)} bytes there and back"
                except (AssertionError, TimeoutError) as error:
                    failures += 1
                    verdict = f"FAILED {leg}: {error!r}"
                print(f"{mode:10} {name}  {verdict}", flush=True)
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
