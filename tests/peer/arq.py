#!/usr/bin/env python3
"""The real flarq moves a file between two toneflows, in real time and with its default timing.

It fails if the two ever key at once, or one keys twice running, which is how a repeat shows.
"""

from __future__ import annotations

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from corpus import text_for
from fldigi_peer import isolate
from programs import Flarq, wait_for

RATE = 8000
TICK = 400
PORTS = (7401, 7402)
# A transmitter is keyed until it has been silent for so many ticks.
HANG_TICKS = 6
SIGNAL_POWER = 0.3


class Air(threading.Thread):
    """Plays what each modem sends to the other, in noise, and notes who is keyed when."""

    def __init__(self, modems: list[subprocess.Popen[bytes]], sent: list[Path], snr: float) -> None:
        super().__init__()
        self._modems, self._sent = modems, sent
        self._noise = (SIGNAL_POWER * 10 ** (-snr / 10) * RATE / 2 / 2500) ** 0.5
        self.is_over = False
        # The station, and its first and last tick.
        self.overs: list[list[int]] = []
        self.tick = 0

    def run(self) -> None:
        rng, began, played = np.random.default_rng(1), time.monotonic(), [0, 0]
        while not self.is_over:
            for who, (path, other) in enumerate(zip(self._sent, self._modems[::-1], strict=True)):
                heard = rng.normal(0, self._noise, TICK)
                if path.exists() and path.stat().st_size >= played[who] + 4 * TICK:
                    audio = np.fromfile(path, np.float32, TICK, offset=played[who])
                    heard, played[who] = heard + audio, played[who] + 4 * TICK
                    if audio.any():
                        self._note(who)
                assert other.stdin
                other.stdin.write((0.1 * heard).astype(np.float32).tobytes())
                other.stdin.flush()
            self.tick += 1
            time.sleep(max(0, began + self.tick * TICK / RATE - time.monotonic()))

    def _note(self, who: int) -> None:
        last = next((over for over in reversed(self.overs) if over[0] == who), None)
        if last and self.tick - last[2] < HANG_TICKS:
            last[2] = self.tick
        else:
            self.overs.append([who, self.tick, self.tick])

    def has_carried(self, overs: int) -> bool:
        return len(self.overs) >= overs and self.tick > self.overs[-1][2] + 3 * RATE // TICK


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", nargs="?", default="thor-22")
    parser.add_argument("--snr", type=float, default=-4)
    parser.add_argument("--bin", default=os.environ.get("TONEFLOW", "target/release/toneflow"))
    arguments = parser.parse_args()
    isolate()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        sent, modems = [folder / f"{port}.f32" for port in PORTS], []
        flags = f"--format f32 --rate {RATE} --output-rate {RATE} --mode {arguments.mode}".split()
        for port, path in zip(PORTS, sent, strict=True):
            command = [arguments.bin, "modem", "-", "-o", path, *flags, f"--arq=127.0.0.1:{port}"]
            modem = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
            modems.append(stack.enter_context(modem))
            stack.callback(modem.terminate)
        air = Air(modems, sent, arguments.snr)
        air.start()
        stack.callback(air.join)
        stack.callback(setattr, air, "is_over", True)
        time.sleep(2)
        caller, called = (stack.enter_context(Flarq(port)) for port in PORTS)
        caller.name("N0AAA")
        called.name("N0BBB")
        text = text_for(arguments.mode, 200, 1)
        (folder / "note.txt").write_text(text)
        caller.connect("N0BBB")
        wait_for("connection", lambda: air.has_carried(3), 90)
        connected = len(air.overs)
        caller.send(folder / "note.txt")
        arrived = called.received("note.txt").decode()
        wait_for("acknowledgement", lambda: air.overs[-1][0] == 1 and air.has_carried(0), 60)
    for who, first, last in air.overs:
        print(f"{'AB'[who]} {first * TICK / RATE:6.1f} to {last * TICK / RATE:6.1f} s")
    # The caller closes the handshake, and then begins the file.
    turns = [air.overs[:connected], air.overs[connected:]]
    repeats = sum(a[0] == b[0] or b[1] <= a[2] for it in turns for a, b in itertools.pairwise(it))
    print(
        f"the file is {'whole' if arrived.strip() == text.strip() else 'WRONG'}, {repeats} repeats"
    )
    sys.exit(arrived.strip() != text.strip() or repeats > 0)


if __name__ == "__main__":
    main()
