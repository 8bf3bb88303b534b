import pytest

from fleetlife import InputError
from fleetlife.settings.quantities import Span
from fleetlife.units import Dimension, parse_quantity
from support.spots import weld_spot, weld_vehicle


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("210 GPa", Dimension.STRESS, 210_000),
        ("210000N/mm²", Dimension.STRESS, 210_000),
        ("2.1e11 Pa", Dimension.STRESS, 210_000),
        ("210 000 MPa", Dimension.STRESS, 210_000),
        ("30 ksi", Dimension.STRESS, 206.8427),
        ("\N{MINUS SIGN}12,5 mpa", Dimension.STRESS, -12.5),
        ("500 µm/m", Dimension.STRAIN, 5e-4),
        ("500 με", Dimension.STRAIN, 5e-4),
        ("5 min", Dimension.TIME, 300),
        ("10 m/s", Dimension.SPEED, 36),
        ("60 mph", Dimension.SPEED, 96.56064),
        ("2 kHz", Dimension.RATE, 2000),
        ("0,1 %", Dimension.FRACTION, 0.001),
        ("70 h/week", Dimension.TIME_PER_DAY, 10),
        ("36525 km per year", Dimension.DISTANCE_PER_DAY, 100),
    ],
)
def test_a_quantity_reads_the_same_in_any_usual_spelling(text, dimension, value):
    assert parse_quantity(text, dimension).value == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (210, "with its unit"),
        ("210", "with its unit"),
        ("nan MPa", "with its unit"),
        ("210 km", "not a unit that fits"),
        ("210,000 MPa", "two ways; write 210000 or 210$"),
        ("1.2.3 MPa", "not a number"),
        ("1e999 MPa", "too large"),
    ],
)
def test_a_quantity_that_is_in_doubt_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(text, Dimension.STRESS)


@pytest.mark.parametrize(
    ("text", "life"),
    [
        ("5 years", Span(5, "years")),
        ("18 months", Span(1.5, "years")),
        ("20000 h", Span(20_000, "hours")),
        ("1e6 km", Span(1e6, "km")),
        ("500 000 km", Span(500_000, "km")),
        ("1,500,000 km", Span(1.5e6, "km")),
        ("1.500.000 km", Span(1.5e6, "km")),
    ],
)
def test_hours_are_of_operation_and_longer_times_of_the_calendar(text, life):
    assert weld_spot(required_life=text).required_life == life


@pytest.mark.parametrize("text", [15, "60 m", "1e6 cycles"])
def test_a_life_in_no_unit_of_service_is_refused_with_examples(text):
    with pytest.raises(InputError, match='"5 years", "500000 km"'):
        weld_spot(required_life=text)


def test_a_point_that_may_mark_thousands_is_refused():
    with pytest.raises(InputError, match="two ways"):
        weld_spot(required_life="500.000 km")


def test_no_vehicle_runs_more_than_all_day():
    with pytest.raises(InputError, match="more than a day has"):
        weld_vehicle(duty="25 h/day")
