import numpy as np
import pytest
from scipy.signal import welch

from fleetlife.signal.road import Road, simulated_drive


def test_the_road_has_the_deviation_cycles_and_resonances_of_the_like_drive():
    stress = simulated_drive(2 * 3600, seed=1)
    steps = np.diff(stress)
    frequency_hz, power = welch(stress, 400, nperseg=4000)
    high = frequency_hz > 6

    assert stress.std() == pytest.approx(1.858, rel=0.1)
    assert np.mean(steps[1:] * steps[:-1] < 0) / 2 == pytest.approx(0.16, abs=0.01)
    assert frequency_hz[power.argmax()] == pytest.approx(1.6, abs=0.15)
    assert frequency_hz[high][power[high].argmax()] == pytest.approx(11, abs=0.5)


@pytest.mark.parametrize("rate_hz", [1, 400, 2000])
def test_a_seed_gives_one_signal_however_it_is_taken(rate_hz):
    road = Road(rate_hz, seed=7)
    pieces = np.concatenate([road.take(count) for count in (0, 1, 199, 0, 40_000, 9_800)])

    np.testing.assert_array_equal(pieces, Road(rate_hz, seed=7).take(50_000))
    assert not np.array_equal(pieces, Road(rate_hz, seed=8).take(50_000))
