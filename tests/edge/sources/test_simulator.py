import threading
from datetime import UTC, datetime

import numpy as np
import pytest

from fleetlife_edge.sources import source_events
from support.gauges import make_vehicle
from support.live import drives_in

MAY = datetime(2026, 5, 1, 6, tzinfo=UTC)


def simulated(spot=None, vehicle=None, **keys):
    source = {"kind": "simulator", "rate": "100 Hz", "live": False, **keys}
    return drives_in(source_events(make_vehicle(spot, vehicle, source=source), threading.Event()))


def test_past_drives_have_their_dates_labels_distance_and_faults():
    drives = [
        {"start": MAY, "duration": "15 min", "labels": {"road": "paving"}, "odometer": "500 km"},
        {"start": MAY, "duration": "1 min", "pothole": "90 MPa", "roughness": 0},
        {"start": MAY, "duration": "1 min", "dead": ["SG1"]},
    ]
    first, second, third = simulated({}, {"odometer_channel": "odo"}, drives=drives)

    assert (first.start.started_at, first.start.labels) == (MAY, {"road": "paving"})
    assert (first.duration_s, first.start.channels["SG1"].unit) == (900, "MPa")
    assert [first.values("odo")[0], second.values("odo")[0]] == pytest.approx([500, 510])
    assert second.values().max() == pytest.approx(90, abs=0.2)
    assert np.ptp(third.values()) == 0


def test_the_live_drive_reads_in_the_unit_that_its_spot_expects():
    live = {"live": True, "duration": "20 s", "speed": 1e4, "seed": 3}
    (stress,) = simulated({}, **live)
    (strain,) = simulated({"unit": "um/m", "youngs_modulus": "200 GPa", "zero": 35}, **live)

    assert stress.start.started_at is None
    assert strain.values() == pytest.approx(35 + 5 * stress.values())
