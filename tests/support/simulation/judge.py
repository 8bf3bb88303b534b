"""Holds the server's totals, and each logger's, against the plain reference."""

from contextlib import closing
from random import Random

import pytest

from fleetlife_edge.state.store import LoggerState
from fleetlife_server.ledger.queries import list_drives
from fleetlife_server.ledger.snapshot import read_spot
from support import plain
from support.simulation.world import SPOT, VEHICLE

PERCENTS = (1, 50, 99)


def check_totals(world):
    """For a world that has settled."""
    trips = [trip for trip in world.trips if trip.samples]
    drives = list_drives(world.server.ledger, VEHICLE, SPOT)
    counted_s = {int(drive.labels["trip"]): drive.duration_s for drive in drives}
    taken_s = {trip.number: len(trip.samples) for trip in trips}
    assert counted_s == pytest.approx(taken_s), f"the server has {counted_s}, not {taken_s}"

    # Nothing can order the drives of different loggers whose clocks are wrong, so any will do.
    ordered = [world.trips[number] for number in counted_s]
    if not any(logger.disk.copied for logger in world.loggers):
        for logger in world.loggers:
            own = [trip for trip in trips if trip.logger is logger]
            assert [trip.number for trip in ordered if trip.logger is logger] == [
                trip.number for trip in own
            ], "a logger's drives are out of order"
            with closing(LoggerState(logger.disk, logger.vehicle, Random())) as state:
                check_summary(state.totals.all()[SPOT], own)

    check_summary(read_spot(world.server.ledger, VEHICLE, SPOT).summary, ordered)


def check_summary(summary, trips):
    samples = [sample for trip in trips for sample in trip.samples]
    cycles = plain.count(samples)
    expected = [plain.morrow_damage(cycles, percent / 100) for percent in PERCENTS]

    assert summary.usage.duration_s == pytest.approx(len(samples))
    damage = [summary.damage[percent - 1] for percent in PERCENTS]
    assert damage == pytest.approx(expected, rel=1e-6, abs=0), f"{damage} is not {expected}"
