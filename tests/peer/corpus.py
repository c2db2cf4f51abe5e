"""Modes, test texts, fldigi's transmissions of them (cached), and how copy is scored."""

from __future__ import annotations

import hashlib
import random
import string
from typing import NamedTuple

import numpy as np
from fldigi_peer import HOME, Fldigi, read_wav, release_for, write_wav


class Mode(NamedTuple):
    baud: float
    width: float
    chars_per_s: float
    centre: float = 1500


MODES = {
    "thor-micro": Mode(2, 36, 0.5),
    "thor-4": Mode(3.9, 141, 1.0),
    "thor-5": Mode(5.4, 194, 1.4),
    "thor-8": Mode(7.8, 282, 2),
    "thor-11": Mode(10.8, 194, 2.8),
    "thor-16": Mode(15.6, 282, 4),
    "thor-22": Mode(21.5, 388, 5.5),
    "thor-32": Mode(31.25, 563, 8),
    "thor-44": Mode(43, 776, 11),
    "thor-56": Mode(55, 994, 14),
    "thor-25x4": Mode(25, 1800, 6.4),
    "thor-50x1": Mode(50, 900, 13),
    "thor-50x2": Mode(50, 1800, 13),
    "thor-100": Mode(100, 1800, 26),
    "thor-25": Mode(25, 450, 6.4),
    "throb-1": Mode(1, 72, 1),
    "throb-2": Mode(2, 72, 2),
    "throb-4": Mode(4, 144, 4),
    "throbx-1": Mode(1, 94, 1),
    "throbx-2": Mode(2, 94, 2),
    "throbx-4": Mode(4, 188, 4),
    "mfsk-4": Mode(3.9, 125, 1.8),
    "mfsk-8": Mode(7.8, 250, 3.5),
    "mfsk-11": Mode(10.8, 173, 3.9),
    "mfsk-16": Mode(15.6, 250, 5.6),
    "mfsk-22": Mode(21.5, 345, 7.7),
    "mfsk-31": Mode(31.25, 250, 8.4),
    "mfsk-32": Mode(31.25, 500, 11),
    "mfsk-64": Mode(62.5, 1000, 22),
    "mfsk-128": Mode(125, 2000, 45),
    "mfsk-64l": Mode(62.5, 1000, 22),
    "mfsk-128l": Mode(125, 2000, 45),
    "dominoex-micro": Mode(2, 36, 1.4),
    "dominoex-4": Mode(3.9, 141, 2.7),
    "dominoex-5": Mode(5.4, 194, 3.8),
    "dominoex-8": Mode(7.8, 282, 5.5),
    "dominoex-11": Mode(10.8, 194, 7.5),
    "dominoex-16": Mode(15.6, 282, 11),
    "dominoex-22": Mode(21.5, 388, 15),
    "dominoex-44": Mode(43, 1551, 30),
    "dominoex-88": Mode(86, 1551, 60),
    "ofdm-500f": Mode(62.5, 625, 32),
    "ofdm-750f": Mode(125, 1000, 72),
    "ofdm-2000f": Mode(125, 2250, 256, 1325),
    "ofdm-2000": Mode(250, 2250, 385, 1325),
    "ofdm-3500": Mode(250, 3750, 670, 2250),
}
WORDS = """the and for with from this that have will your here there weather antenna dipole wire
power signal report copy name station net check river road shelter water supply north
south east west rain wind cold clear tonight morning band noise fading good thanks
again back over rig watts battery solar message relay county bridge closed open
traffic please confirm received roger about after before""".split()


def text_for(mode: str, length: int, seed: int) -> str:
    """Plain words mixed with call signs and numbers that no dictionary predicts."""
    rng = random.Random(f"{seed} {length}")
    words: list[str] = []
    while sum(map(len, words)) + len(words) < length:
        call = "".join(rng.choices(string.ascii_uppercase, k=5))
        words.append(
            rng.choices(
                [
                    rng.choice(WORDS),
                    f"{call[:2]}{rng.randrange(10)}{call[2:]}",
                    str(rng.randrange(10000)),
                ],
                [8, 1, 1],
            )[0]
        )
    text = " ".join(words)
    return text.upper() if mode.startswith("throb") else text


def errors(sent: str, copy: str) -> int:
    """Edit distance from `sent` to the best stretch of `copy`; junk around it is free."""
    heard = np.array([ord(c) for c in copy], dtype=int)
    steps = np.arange(len(heard) + 1)
    row = np.zeros(len(heard) + 1, dtype=int)
    for i, char in enumerate(sent, 1):
        row = np.concatenate([[i], np.minimum(row[1:] + 1, row[:-1] + (heard != ord(char)))])
        row = np.minimum.accumulate(row - steps) + steps
    return int(row.min())


class Peer:
    """Keeps one fldigi running, and restarts it when a job needs another release or speed.

    `pilot` makes it send the OFDM pilot: off by default in fldigi, but its receiver needs it.
    """

    def __init__(self, pilot: bool = False) -> None:
        self.pilot = pilot
        self._running: tuple[tuple[str, float], Fldigi] | None = None

    def __enter__(self) -> Peer:
        return self

    def __exit__(self, *_: object) -> None:
        if self._running:
            self._running[1].__exit__()
            self._running = None

    def tuned(self, mode: str, speed: float = 150, afc: bool = False) -> Fldigi:
        wanted = release_for(mode), speed
        if not self._running or self._running[0] != wanted:
            self.__exit__()
            self._running = wanted, Fldigi(*wanted, PSKPILOT=int(self.pilot))
        self._running[1].tune(mode, MODES[mode].centre if mode in MODES else 1500, afc=afc)
        return self._running[1]

    def clip(self, mode: str, text: str, rsid: bool = False) -> tuple[np.ndarray, int]:
        pilot = "pilot " if self.pilot and mode.startswith("ofdm") else ""
        key = hashlib.sha1(f"{pilot}{rsid} {text}".encode()).hexdigest()[:12]
        path = HOME / "clips" / f"{mode}-{key}.wav"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            write_wav(path, *self.tuned(mode, 400).transmit(text, rsid))
        return read_wav(path)

    def copy(
        self, mode: str, samples: np.ndarray, rate: int, afc: bool = False
    ) -> tuple[str, float]:
        """fldigi's copy and its modem thread's CPU seconds."""
        needs_rsid = mode.startswith("ofdm") and mode.endswith("f")
        fldigi = self.tuned(mode, 5 if needs_rsid else 20 if mode.startswith("ofdm") else 400, afc)
        return fldigi.receive(samples, rate).decode("latin-1"), fldigi.cpu_seconds
