#!/usr/bin/env python3
"""Plots character errors against SNR in white noise, for toneflow and fldigi on the same audio."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from channel import through
from corpus import MODES, Peer, errors, text_for
from fldigi_peer import isolate, write_wav

SNRS_DB = {"thor-16": range(-18, -7), "throb-4": range(-18, -7), "ofdm-750f": range(-2, 7)}
CHARACTERS = 1000


def our_copy(program: str, mode: str, audio: np.ndarray, rate: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rx.wav"
        write_wav(path, audio, rate)
        command = [program, "decode", path, "--mode", mode, "--freq", str(MODES[mode].centre)]
        return subprocess.run(command, capture_output=True, check=True, text=True).stdout


def error_rates(program: str, peer: Peer, mode: str, snr_db: float) -> list[float]:
    """toneflow's and fldigi's, in per cent. No error is drawn as half of one."""
    text = text_for(mode, CHARACTERS, 1)
    clip, rate = peer.clip(mode, text)
    audio = through("awgn", clip, rate, snr_db, MODES[mode].baud, np.random.default_rng(1))
    copies = our_copy(program, mode, audio, rate), peer.copy(mode, audio, rate)[0]
    return [100 * max(errors(text, copy), 0.5) / len(text) for copy in copies]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", help="the file to write")
    parser.add_argument("--bin", default=os.environ.get("TONEFLOW", "target/release/toneflow"))
    args = parser.parse_args()
    isolate()
    plt.rcParams["svg.fonttype"] = "none"
    figure, panes = plt.subplots(1, len(SNRS_DB), figsize=(10, 3.4), sharey=True, layout="tight")
    with Peer(pilot=True) as peer:
        for pane, (mode, snrs_db) in zip(panes, SNRS_DB.items(), strict=True):
            rates = [error_rates(args.bin, peer, mode, snr_db) for snr_db in snrs_db]
            print(mode, np.round(rates, 2).T.tolist(), flush=True)
            pane.semilogy(snrs_db, rates, marker="o", label=["toneflow", "fldigi"])
            pane.axhline(2, color="grey", linestyle=":")
            pane.set(title=mode, xlabel="SNR in 2500 Hz, dB")
    panes[0].set_ylabel("Character errors, %")
    panes[0].legend()
    figure.savefig(args.plot)


if __name__ == "__main__":
    main()
