import pytest

from fleetlife_edge.pipeline.messages import calibrations
from support.gauges import make_vehicle
from support.spots import WELD

STRAIN = {"unit": "um/m", "youngs_modulus": "210 GPa"}


def calibration(spot=None, vehicle=None, reading=None):
    return calibrations(make_vehicle(STRAIN | (spot or {}), vehicle), reading or {})["weld"]


@pytest.mark.parametrize(
    "change",
    [
        {"spot": {"channel": "SG2"}},
        {"spot": {"zero": 1}},
        {"spot": {"youngs_modulus": "70 GPa"}},
        {"spot": {"valid_range": [-3000, 3000]}},
        {"spot": {"low_pass": "50 Hz"}},
        {"vehicle": {"speed_channel": "v"}},
        {"reading": {"rate": 200.0}},
    ],
)
def test_what_cannot_be_undone_from_a_spectrum_makes_another_calibration(change):
    assert calibration(**change) != calibration()


@pytest.mark.parametrize(
    "change",
    [
        {"spot": {"zero": 0}},
        {"spot": {"youngs_modulus": "210000 MPa"}},
        {"spot": {"stress_factor": 2}},
        {"spot": {"curve": WELD | {"b": -0.2}, "mean_stress": "none"}},
        {"spot": {"required_life": "5 years", "overload_limit": "300 MPa"}},
        {"vehicle": {"average_speed": "20 km/h", "duty": "8 h/day"}},
    ],
)
def test_what_the_server_can_change_and_other_spellings_do_not(change):
    assert calibration(**change) == calibration()
