"""A crowded FT8 band, as interference: the waveform is right, and the tones are random."""

from __future__ import annotations

import numpy as np
from channel import rayleigh
from scipy.ndimage import gaussian_filter1d

PERIOD_S = 15
BAUD = 6.25  # and the spacing of its eight tones
COSTAS = [3, 1, 4, 0, 6, 5, 2]
DATA_SYMBOLS = 29  # between two of the three Costas arrays
BANDWIDTH_TIME = 2  # of its Gaussian filter


def station(rate: int, rng: np.random.Generator) -> np.ndarray:
    """One period of one station, at unit power, anywhere from 300 to 2750 Hz."""
    first, second = rng.integers(0, 8, (2, DATA_SYMBOLS))
    tones = np.repeat([*COSTAS, *first, *COSTAS, *second, *COSTAS], round(rate / BAUD))
    sigma = np.sqrt(np.log(2)) / (2 * np.pi * BANDWIDTH_TIME) * rate / BAUD
    hertz = rng.uniform(300, 2750) + BAUD * gaussian_filter1d(tones.astype(float), sigma)
    steps = np.arange(len(tones))
    ramp = np.sin(np.pi / 2 * np.clip(np.minimum(steps, steps[::-1]) / (0.02 * rate), 0, 1)) ** 2
    path = rayleigh(len(tones), rate, 0.2, rng)
    sent = np.sqrt(2) * ramp * (path * np.exp(2j * np.pi * np.cumsum(hertz) / rate)).real
    lead = int(rng.uniform(0.3, 1.3) * rate)
    return np.pad(sent, (lead, PERIOD_S * rate - lead - len(sent)))


def band(rate: int, rng: np.random.Generator, stations: int = 24) -> np.ndarray:
    """One period, with levels spread over 30 dB, so that a few stations have most of the power."""
    return sum(station(rate, rng) * 10 ** (rng.uniform(-30, 0) / 20) for _ in range(stations))
