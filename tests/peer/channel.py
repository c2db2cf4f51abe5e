"""What the path and the radios do to a signal. SNR is always signal over noise in 2500 Hz."""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.signal import hilbert

NOISE_BANDWIDTH = 2500
# Two equal Rayleigh paths (Watterson): delay in seconds, two-sigma Doppler spread in hertz.
FADING = {"moderate": (1e-3, 0.5), "poor": (2e-3, 1.0), "nvis": (7e-3, 1.0)}
CHANNELS = ["awgn", *FADING, "static", "drift"]


def analytic(samples: np.ndarray) -> np.ndarray:
    return hilbert(samples, fft.next_fast_len(len(samples)))[: len(samples)]


def power(samples: np.ndarray, rate: int) -> float:
    """Mean power while the transmitter is keyed; silent gaps do not count."""
    step = rate // 10
    frames = np.mean(samples[: len(samples) // step * step].reshape(-1, step) ** 2.0, axis=1)
    return float(np.mean(frames[frames > 1e-6 * frames.max()]))


def rayleigh(length: int, rate: int, spread: float, rng: np.random.Generator) -> np.ndarray:
    slow_rate = 64 * spread
    count = int(length / rate * slow_rate) + 4096
    shape = np.exp(-((fft.fftfreq(count, 1 / slow_rate) / spread) ** 2))
    gain = fft.ifft(shape * (rng.normal(size=count) + 1j * rng.normal(size=count)))
    gain /= np.sqrt(np.mean(abs(gain) ** 2))
    return np.interp(np.arange(length) * slow_rate / rate, np.arange(count), gain)


def fade(samples: np.ndarray, rate: int, name: str, rng: np.random.Generator) -> np.ndarray:
    delay, spread = FADING[name]
    direct = analytic(samples)
    paths = direct, np.roll(direct, round(delay * rate))
    return sum(path * rayleigh(len(path), rate, spread, rng) for path in paths).real / np.sqrt(2)


def drift(samples: np.ndarray, rate: int, offset: float, hz_per_s: float, ppm: float) -> np.ndarray:
    """A mistuned, warming radio (drift turns round every 20 s) and a sound card off its rate."""
    time = np.arange(len(samples)) / rate
    shift = offset + hz_per_s * (20 - abs(time % 40 - 20))
    moved = (analytic(samples) * np.exp(2j * np.pi * np.cumsum(shift) / rate)).real
    size = fft.next_fast_len(len(moved))
    return fft.irfft(fft.rfft(moved, size), round(size * (1 + ppm * 1e-6)))[: len(moved)]


def add_noise(
    samples: np.ndarray,
    rate: int,
    signal_power: float,
    snr: float,
    rng: np.random.Generator,
    static: bool = False,
) -> np.ndarray:
    noise = rng.normal(
        0, np.sqrt(signal_power / 10 ** (snr / 10) * rate / 2 / NOISE_BANDWIDTH), len(samples)
    )
    if static:  # two lightning crashes a second, 10 to 60 ms long, 30 dB over the floor
        for start in rng.integers(0, len(noise), 2 * len(noise) // rate):
            noise[start : start + int(rng.uniform(0.01, 0.06) * rate)] *= 10**1.5
    received = samples + noise
    return received * 0.9 / abs(received).max()


def through(
    name: str,
    samples: np.ndarray,
    rate: int,
    snr: float,
    symbol_rate: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """One transmission as received, with noise before and after it."""
    lead = np.zeros(int(rng.uniform(2, 4) * rate))
    padded = np.concatenate([lead, samples, np.zeros(int(max(8, 40 / symbol_rate) * rate))])
    if name in FADING:
        padded = fade(padded, rate, name, rng)
    if name == "drift":
        padded = drift(
            padded,
            rate,
            rng.uniform(-0.4, 0.4) * min(symbol_rate, 25),
            min(1, symbol_rate / 50),
            rng.choice([-200, 200]),
        )
    return add_noise(padded, rate, power(samples, rate), snr, rng, name == "static")
