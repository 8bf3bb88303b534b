"""Holds the damage that is counted by a table to the direct way: each cycle at each quantile."""

import numpy as np

from fleetlife.counting import Cycles
from support import plain
from support.spots import summarise


def wide_signal(seed, samples=500):
    """Cycles from a hundredth of an MPa to past static failure, about a mean that wanders."""
    random = np.random.default_rng(seed)
    sizes = np.repeat(np.exp(random.uniform(-4, 6, samples // 20)), 20)
    return random.normal(size=samples) * sizes + 150 * np.sin(np.arange(samples) / 60)


def check_against_the_direct_way(signal, **keys):
    """Count twice: at first the table may lack the signal's tiles, and then the kernel has them."""
    first, second = summarise(signal, **keys), summarise(signal, **keys)
    size, mean, count = np.array(plain.count(signal.tolist())).reshape(-1, 3).T
    direct = first.model.sums(Cycles(size / 2, mean, count))
    np.testing.assert_allclose(second.damage, first.model.damage(direct), rtol=1e-3, atol=1e-100)
    np.testing.assert_allclose(second.sums.largest_mpa, direct.largest_mpa, rtol=1e-12)
    assert second.sums.static_failures == direct.static_failures
    np.testing.assert_allclose(first.damage, second.damage, rtol=1e-10)
    return second
