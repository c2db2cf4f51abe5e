#!/usr/bin/env python3
"""One `toneflow serve` as a whole station, beside the real flmsg and hamlib's dummy rig.

It skims two sources. flmsg sends a form through it, and then the API a message, while a WebSocket
client follows and PTT is watched. The form is played back with no flmsg running, and flmsg must
open what was saved.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import tempfile
import threading
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from fldigi_peer import isolate
from programs import Flmsg, wait_for
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect as connect_websocket

from bridges import RATE, SPEED, Toneflow, connect, ics_213

API, RIG = "127.0.0.1:8073/api", ("127.0.0.1", 4532)
CONFIGURATION = f"""
call = "N0CALL"
data = "data"
skim = true
xmlrpc = true
mode = "thor-100"
output = "sent.f32"
output-rate = {RATE}
speed = {SPEED}

[[sources]]
name = "rig"
source = "-"
format = "f32"
rate = {RATE}
rigctld = true

[[sources]]
name = "band"
source = "band.sigmf-meta"
"""

Event = dict[str, Any]


@contextmanager
def running(command: list[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.wait(30)


def follow(events: list[Event]) -> None:
    with suppress(ConnectionClosed), connect_websocket(f"ws://{API}/events") as client:
        for message in client:
            events.append(json.loads(message))


def over(modem: Toneflow, events: list[Event], start: Callable[[], object]) -> np.ndarray:
    """Records a transmission, which must key the rig, release it, and be told as events."""
    with connect(RIG) as rig, rig.makefile("rwb", buffering=0) as lines:

        def is_keyed() -> bool:
            lines.write(b"t\n")
            return int(lines.readline()) != 0

        assert not is_keyed()
        starter = threading.Thread(target=start)
        first = len(events)

        def key() -> None:
            starter.start()
            wait_for("PTT", is_keyed)

        audio = modem.record(key)
        starter.join()
        assert not is_keyed()
    kinds = [it["event"] for it in events[first:] if it["event"] in ("transmit", "sent", "receive")]
    assert (kinds[0], set(kinds[1:-1]), kinds[-1]) == ("transmit", {"sent"}, "receive"), kinds
    return audio


def text_of(events: list[Event], **wanted: str) -> str:
    return "".join(it["text"] for it in events if wanted.items() <= it.items())


def check(modem: Toneflow, events: list[Event], folder: Path, form: bytes) -> None:
    (folder / "form.213").write_bytes(b"<flmsg>4.0.20\n" + form)
    with Flmsg(folder / "form.213") as flmsg:
        audio = over(modem, events, flmsg.send)
    assert form.decode() in text_of(events, event="sent"), text_of(events, event="sent")
    print("flmsg's form keyed the rig, and the WebSocket client followed it")

    message = {"mode": "thor-100", "text": "QSL de N0CALL"}
    request = urllib.request.Request(f"http://{API}/send", json.dumps(message).encode())
    over(modem, events, lambda: urllib.request.urlopen(request).close())
    assert message["text"] in text_of(events, event="sent")
    print("so did a message from the API")

    modem.play(audio)
    saved = wait_for("form", lambda: next((it for it in events if it["event"] == "form"), None))
    assert saved["form"]["is_intact"] and saved["form"]["kind"] == "ics213", saved
    with Flmsg(folder / "data" / saved["path"]) as flmsg:
        assert flmsg.received("form.213").endswith(form)
    print("flmsg opened the form that was saved without it")

    for source, words in [("rig", "[WRAP:end]"), ("band", "N0CALL")]:
        copy = text_of(events, event="text", graph="skimmer", source=source)
        assert words in copy, (source, copy)
    print("both sources were skimmed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--bin", default=os.environ.get("TONEFLOW", "target/release/toneflow"))
    arguments = parser.parse_args()
    isolate()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "station.toml").write_text(CONFIGURATION)
        band = folder / "band.sigmf-meta"
        subprocess.run([arguments.bin, "simulate", "--band", "--output", band], check=True)
        serve = [arguments.bin, "serve", "--config", str(folder / "station.toml")]
        with running(["rigctld", "--model=1", "--ptt-type=RIG", f"--listen-addr={RIG[0]}"]):
            connect(RIG).close()
            with running(serve, stdin=subprocess.PIPE) as server:
                modem = Toneflow(server, folder / "sent.f32")
                events: list[Event] = []
                connect(("127.0.0.1", 8073)).close()
                threading.Thread(target=follow, args=[events], daemon=True).start()
                modem.play(np.zeros(RATE))
                check(modem, events, folder, ics_213(arguments.seed))


if __name__ == "__main__":
    main()
