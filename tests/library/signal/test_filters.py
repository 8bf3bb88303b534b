import numpy as np
import pytest

from support.gauges import make_chain, through

TIME_S = np.arange(8000) / 400


@pytest.mark.parametrize("frequency_hz", [2, 20, 40])
def test_the_low_pass_has_the_gain_of_a_fourth_order_butterworth(frequency_hz):
    sine = np.sin(2 * np.pi * frequency_hz * TIME_S)
    stress, _ = through(make_chain("MPa", low_pass="20 Hz"), sine)

    ratio = np.tan(np.pi * frequency_hz / 400) / np.tan(np.pi * 20 / 400)
    assert stress[0, 4000:].std() / sine.std() == pytest.approx((1 + ratio**8) ** -0.5, rel=1e-3)


def test_a_steady_load_starts_no_ringing_even_across_a_gap():
    stress, _ = through(make_chain("MPa", low_pass="20 Hz"), [np.nan, 80, 80, np.nan, 80])
    np.testing.assert_allclose(stress[0], [np.nan, 80, 80, np.nan, 80])


def test_drift_stays_unless_its_removal_is_asked_for():
    cycles = 10 * np.sin(2 * np.pi * 5 * TIME_S)
    drifting = 100 + 2 * TIME_S + cycles

    kept, _ = through(make_chain("MPa"), drifting)
    removed, _ = through(make_chain("MPa", remove_drift="1 s", static_stress="30 MPa"), drifting)

    assert kept[0] == pytest.approx(drifting)
    # A first-order high-pass leaves a ramp at its slope times the time constant.
    assert removed[0, 4000:] == pytest.approx(30 + 2 + cycles[4000:], abs=0.35)
