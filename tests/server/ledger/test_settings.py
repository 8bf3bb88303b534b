"""New settings apply to a spot's whole past, from its stored spectra."""

import numpy as np
import pytest
from sqlalchemy import select

from fleetlife.errors import InputError
from fleetlife_server.database import schema
from fleetlife_server.ledger.queries import list_drives, list_refusals
from fleetlife_server.ledger.snapshot import read_spot
from support.ledgers import (
    CURVE,
    NOW_S,
    SIGNED,
    Logger,
    assert_holds,
    noise,
    set_overrides,
    tidy,
    warnings_of,
)
from support.spots import summarise

PIECES = [noise(seed, 1500) for seed in range(4)]


def patch(ledger, **keys):
    set_overrides(ledger, "bus", "weld", keys, SIGNED)


def assert_counted_under(ledger, keys, tolerance=0.005):
    """Both totals are near that of counting the raw signal again."""
    expected = summarise(np.concatenate(PIECES), **keys).damage
    assert read_spot(ledger, "bus", "weld").summary.damage == pytest.approx(expected, rel=tolerance)
    with ledger.read() as connection:
        stored = connection.scalar(select(schema.lives.c.damage))
    assert stored == pytest.approx(expected[4], rel=tolerance)


@pytest.mark.parametrize(
    ("keys", "tolerance"),
    [
        ({"curve": CURVE | {"b": -1 / 3}}, 0.005),
        ({"curve": CURVE | {"b": -1 / 12}, "stress_factor": 1.7}, 0.005),
        ({"curve": CURVE | {"c": -0.6}, "hypothesis": "energy"}, 0.005),
        ({"mean_stress": "swt"}, 0.01),
    ],
)
def test_a_change_covers_past_and_future_and_can_be_taken_back(ledger, keys, tolerance):
    logger = Logger(ledger).announce()
    reports = logger.drive(PIECES)
    logger.send(*reports[:2])
    patch(ledger, **keys)
    logger.send(*reports[2:])
    assert_counted_under(ledger, keys, tolerance)

    patch(ledger, **dict.fromkeys(keys))
    assert_holds(ledger, PIECES)


def test_what_if_gives_what_the_change_would_and_stores_nothing(ledger):
    logger = Logger(ledger).announce()
    logger.send(*logger.drive(PIECES))
    keys = {"stress_factor": 1.2, "allowed_probability": "0.1 %"}
    asked = read_spot(ledger, "bus", "weld", patch=keys).assessment()
    assert_holds(ledger, PIECES)

    patch(ledger, **keys)
    assert read_spot(ledger, "bus", "weld").assessment() == asked


def test_a_requirement_off_the_grid_is_judged_on_the_spectrum_with_each_report(ledger):
    logger = Logger(ledger, allowed_probability="0.01 %").announce()
    for report in logger.drive(PIECES, number=0):
        logger.send(report)
    with ledger.read() as connection:
        stored = connection.scalar(select(schema.lives.c.l_g))
    assert stored == pytest.approx(read_spot(ledger, "bus", "weld").assessment().safety.l_g)


def test_the_loggers_new_settings_apply_to_the_past_but_the_servers_win(ledger):
    before = Logger(ledger).announce()
    before.send(*before.drive(PIECES)[:2])
    patch(ledger, mean_stress="none")
    after = Logger(ledger, stress_factor=1.5, mean_stress="swt")
    reports = after.drive(PIECES)
    after.send(reports[2], after.hello("changed"), reports[3])
    assert_counted_under(ledger, {"stress_factor": 1.5, "mean_stress": "none"})


def test_settings_that_cannot_work_together_never_come_into_force(ledger):
    logger = Logger(ledger, curve=CURVE | {"ultimate_strength": "520 MPa"}).announce()
    with pytest.raises(InputError, match="needs 'yield_strength'"):
        patch(ledger, mean_stress="soderberg")
    patch(ledger, mean_stress="goodman")

    logger = Logger(ledger).announce()
    assert "needs 'ultimate_strength'" in list_refusals(ledger, "bus")[0].reason
    logger.send(*logger.drive(PIECES))
    curve = CURVE | {"ultimate_strength": "520 MPa"}
    assert_counted_under(ledger, {"curve": curve, "mean_stress": "goodman"})


def test_older_drives_are_recomputed_afterwards_and_say_so_meanwhile(ledger, monkeypatch):
    for module in ("drives", "timelines"):
        monkeypatch.setattr(f"fleetlife_server.ledger.{module}.AT_ONCE", 1)
    logger = Logger(ledger).announce()
    logger.send(*(logger.report(p, f"d{n}", number=n, last=True) for n, p in enumerate(PIECES)))
    patch(ledger, stress_factor=2)
    assert "drives-pending" in warnings_of(ledger)
    assert_counted_under(ledger, {"stress_factor": 2})

    tidy(ledger, NOW_S)
    assert "drives-pending" not in warnings_of(ledger)
    expected = [summarise(piece, stress_factor=2).damage[49] for piece in PIECES]
    assert [d.damage for d in list_drives(ledger, "bus", "weld")] == pytest.approx(expected, 0.005)
