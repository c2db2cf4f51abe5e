"""Drives Debian's fldigi as a reference transmitter and receiver, faster than real time."""

from __future__ import annotations

import math
import os
import socket
import subprocess
import sys
import tempfile
import time
import warnings
import xmlrpc.client
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.io import wavfile
from scipy.signal import resample_poly

warnings.simplefilter("ignore", wavfile.WavFileWarning)
HOME = Path(os.environ.get("FLDIGI_PEER_HOME", Path.home() / ".cache/fldigi-peer"))
SUITES = {"4.2": "trixie", "latest": "sid"}  # 4.1 is the installed package
ONLY_IN = {"ofdm-2000": "4.1", "ofdm-2000f": "4.1", "thor-25": "latest"}
SETTINGS = {
    "AUDIOIO": 2,
    "MYCALL": "N0CALL",
    "CONFIRMEXIT": 0,
    "STARTATSWEETSPOT": 0,
    "DISABLE_RSID_WARNING_DIALOG_BOX": 1,
    "RSIDWIDESEARCH": 1,
    "HIGHFREQCUTOFF": 4000,  # or OFDM 3500 is pushed down to 1375 Hz
}


def isolate() -> None:
    """Restart this program in its own network namespace, so fldigi sees only a private loopback."""
    if not os.environ.get("PEER_ISOLATED"):
        os.environ["PEER_ISOLATED"] = "1"
        os.execvp("unshare", ["unshare", "--net", "--ipc", sys.executable, *sys.argv])
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


def fldigi_name(mode: str, release: str) -> str:
    """thor-16 -> THOR16, throbx-2 -> THRBX2, ofdm-500f -> OFDM500F."""
    special = {
        "thor-micro": "THOR Micro" if release == "4.1" else "THORM",
        "dominoex-micro": "DOMEX Micro" if release == "4.1" else "DOMEXM",
    }
    name = mode.upper().replace("-", "").replace("THROBX", "THRBX")
    name = name.replace("DOMINOEX", "DOMEX" if len(name) == len("DOMINOEX4") else "DOMX")
    return special.get(mode, name.replace("X", "x") if mode.startswith("thor") else name)


def release_for(mode: str) -> str:
    return ONLY_IN.get(mode, "4.2")


def read_wav(path: str | Path) -> tuple[np.ndarray, int]:
    rate, data = wavfile.read(path)
    if data.ndim > 1:
        data = data[:, 0]
    if data.dtype == np.uint8:
        return (data - 128.0) / 128, rate
    return data / (-float(np.iinfo(data.dtype).min) if data.dtype.kind == "i" else 1.0), rate


def write_wav(path: str | Path, samples: np.ndarray, rate: int) -> None:
    wavfile.write(path, rate, np.round(np.clip(samples, -1, 1) * 32767).astype(np.int16))


def resample(samples: np.ndarray, rate: int, to: int) -> np.ndarray:
    common = math.gcd(rate, to)
    return samples if rate == to else resample_poly(samples, to // common, rate // common)


class Fldigi:
    """One running fldigi with a fresh configuration. Call `isolate()` first; one at a time."""

    def __init__(self, release: str = "4.2", speed: float = 150, **settings: object) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="fldigi-peer-")
        self.dir = Path(self._scratch.name)
        self.config = self.dir / "config"
        self.release = release
        self.cpu_seconds = 0.0
        self._arq: socket.socket | None = None
        self.config.mkdir()
        entries = "".join(f"<{k}>{v}</{k}>\n" for k, v in {**SETTINGS, **settings}.items())
        (self.config / "fldigi_def.xml").write_text(f"<FLDIGI_DEFS>\n{entries}</FLDIGI_DEFS>\n")
        self._x = subprocess.Popen(
            "Xvfb -displayfd 1 -nolisten tcp -nolisten unix -screen 0 1024x768x24".split(),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        assert self._x.stdout
        self.display = ":" + self._x.stdout.readline().strip()
        env = {
            **os.environ,
            "DISPLAY": self.display,
            "HOME": str(self.dir),
            "PEER_DIR": str(self.dir),
            "PEER_SPEED": str(speed),
            "LD_PRELOAD": str(HOME / "soundcard.so"),
        }
        root = HOME / SUITES.get(release, "")
        libs = root / "usr/lib/x86_64-linux-gnu"
        program = (
            ["fldigi"]
            if release == "4.1"
            else [
                libs / "ld-linux-x86-64.so.2",
                "--library-path",
                f"{libs}:{libs}/pulseaudio",
                root / "usr/bin/fldigi",
            ]
        )
        self._fldigi = subprocess.Popen(
            [*program, "--home-dir", self.dir, "--config-dir", self.config],
            env=env,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.rpc = xmlrpc.client.ServerProxy("http://127.0.0.1:7362", use_builtin_types=True)
        try:
            self._wait(self._ready, 60)
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> Fldigi:
        return self

    def __exit__(self, *_: object) -> None:
        if self._arq:
            self._arq.close()
        self._fldigi.kill()
        self._fldigi.wait()
        self._x.terminate()
        self._x.wait()
        self._scratch.cleanup()

    def _ready(self) -> bool:
        try:
            return self.rpc.main.get_trx_state() == "RX" and (self.dir / "rate").exists()
        except OSError:
            return False

    def _wait(self, done: Callable[[], object], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not done():
            if self._fldigi.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError("fldigi stopped or did not answer in time")
            time.sleep(0.05)

    def _number(self, name: str) -> float:
        return float((self.dir / name).read_text())

    def tune(self, mode: str, freq: float, reverse: bool = False, afc: bool = False) -> None:
        """AFC is off unless asked for: between signals it wanders off on noise."""
        name = fldigi_name(mode, self.release)
        self.rpc.modem.set_by_name(name)
        self._wait(lambda: self.rpc.modem.get_name() == name and self._ready(), 20)
        time.sleep(0.5)
        self.rpc.main.set_afc(afc)
        time.sleep(0.1)
        self.rpc.modem.set_carrier(round(freq))
        self.rpc.main.set_reverse(reverse)
        self.rpc.main.set_squelch(False)
        time.sleep(0.3)

    def transmit(self, text: str, rsid: bool = False) -> tuple[np.ndarray, int]:
        """`^` starts one of fldigi's commands, e.g. `^i[picture.png]`."""
        out = self.dir / "tx.f32"
        out.unlink(missing_ok=True)
        self.rpc.main.set_txid(rsid)
        self.rpc.text.clear_tx()
        self.rpc.text.add_tx_bytes((text + "^r").encode())
        self.rpc.main.tx()
        self._wait(out.exists, 20)
        self._wait(self._ready, 900)
        size = -1
        while size != (size := out.stat().st_size):  # a trailing RSID follows the state change
            time.sleep(0.4)
        return np.fromfile(out, np.float32), int(self._number("tx.rate"))

    def receive(self, samples: np.ndarray, rate: int, rsid: bool = False) -> bytes:
        """Every byte but NUL that fldigi prints for this audio. Sets `cpu_seconds`."""
        self.rpc.main.set_rsid(rsid)
        resample(samples, rate, int(self._number("rate"))).astype(np.float32).tofile(
            self.dir / "next"
        )
        # The ARQ port, because XML-RPC's rx.get_data drops whatever follows a NUL.
        if not self._arq:
            self._arq = socket.create_connection(("127.0.0.1", 7322))
            self._arq.setblocking(False)
            time.sleep(1)
        self._heard()
        (self.dir / "next").rename(self.dir / "rx.f32")
        self._wait(lambda: not (self.dir / "rx.f32").exists(), 3600)
        time.sleep(0.5)
        self.cpu_seconds = self._number("rx.done")
        return self._heard()

    def _heard(self) -> bytes:
        assert self._arq
        try:
            return self._arq.recv(1 << 20).replace(b"\0", b"")
        except BlockingIOError:
            return b""
