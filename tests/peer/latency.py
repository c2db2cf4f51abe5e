#!/usr/bin/env python3
"""Measures by how many symbols live THOR text trails the air, beyond the interleaver.

Audio is piped in at a pace that the receiver keeps up with. A piece of text is late by the audio
that has gone in when it comes out, less the time that its event gives. Of pieces with the
same time, the first counts.
"""

import argparse
import json
import os
import statistics
import subprocess
import threading
import time
from typing import IO

from corpus import text_for

RATE = 8000
SYMBOLS_PER_S = 100
# Each mode's symbol rate, the symbols that its interleaver spans, and fldigi's threshold in dB.
MODES = {"thor-16": (15.625, 30, -11), "thor-50x1": (50, 150, -7), "thor-100": (100, 150, -4)}


def lags(program: str, graph: str, mode: str, margin_db: float) -> list[float]:
    baud, interleaver, threshold_db = MODES[mode]
    snr_db = threshold_db + margin_db
    send = f"simulate --mode {mode} --snr={snr_db} --pad 20 --output -".split()
    audio = subprocess.check_output([program, *send, "--text", text_for(mode, 250, 1)])
    receive = f"run flowgraphs/modes/{graph}.toml - --format s16 --rate {RATE} --json".split()
    symbol_bytes, symbols_fed = 2 * round(RATE / baud), 0

    def feed(pipe: IO[bytes]) -> None:
        nonlocal symbols_fed
        with pipe:
            for start in range(0, len(audio), symbol_bytes):
                pipe.write(audio[start : start + symbol_bytes])
                pipe.flush()
                symbols_fed += 1
                time.sleep(1 / SYMBOLS_PER_S)

    command = [program, *receive, "--set", f"mode={mode}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as receiver:
        threading.Thread(target=feed, args=[receiver.stdin]).start()
        texts = (event for event in map(json.loads, receiver.stdout) if event["event"] == "text")
        fed_at: dict[float, int] = {}
        for event in texts:
            fed_at.setdefault(event["time_s"], symbols_fed)
        return [fed - time_s * baud - interleaver for time_s, fed in fed_at.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", default=os.environ.get("TONEFLOW", "target/release/toneflow"))
    parser.add_argument("--margin", type=float, default=6, help="dB above fldigi's threshold")
    arguments = parser.parse_args()
    for graph in ["thor", "thor-staged"]:
        for mode in MODES:
            late = lags(arguments.bin, graph, mode, arguments.margin)
            print(f"{graph:12}{mode:10} median {statistics.median(late):.0f}, most {max(late):.0f}")


if __name__ == "__main__":
    main()
