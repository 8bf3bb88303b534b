"""Seeded signals that are hard on a counter."""

import numpy as np


def awkward_signal(seed):
    """Of any length up to a few frames, with ties, plateaus, gaps, ring-downs and large means."""
    random = np.random.default_rng(seed)
    length = int(random.choice([seed % 40, 1000 + seed % 50, 2040 + seed % 17, 9000]))
    index = np.arange(length)
    noise = random.normal(0, 1, length)
    shapes = [
        noise,
        np.round(noise * 2),
        np.cumsum(np.round(noise)) / 8,
        np.repeat(noise, random.integers(1, 5, length))[:length],
        (-1.0) ** index,
        (-1.0) ** index * (300 - index % 300) / 100,
        (-1.0) ** index * (index % 300) / 100,
        np.clip(np.sin(index / 9) + noise / 50, -0.8, 0.7),
        np.where(index % 2500 < 1500, 0.0, noise),
    ]
    scale = random.choice([2.0**-20, 2.0**-5, 1, 16, 128])
    signal = shapes[random.integers(len(shapes))] * scale + random.choice(
        [0, 0, 96, -512, 640, 2048]
    )
    if length and random.random() < 0.4:
        signal[random.random(length) < random.choice([0.002, 0.3])] = np.nan
        start = random.integers(length)
        signal[start : start + random.choice([3, 2100])] = np.nan
    return np.clip(signal, -4000, 4000)


def cut_anywhere(signal, seed):
    """The signal in blocks, some of them empty."""
    random = np.random.default_rng(seed)
    return np.split(signal, np.sort(random.integers(0, len(signal) + 1, random.integers(0, 8))))
