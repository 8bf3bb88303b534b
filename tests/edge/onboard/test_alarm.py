import sys
from contextlib import closing

import numpy as np
import pytest

from fleetlife import SpotMonitor
from fleetlife_edge.onboard.alarm import LocalAlarm
from fleetlife_edge.onboard.lives import lives_on_board
from fleetlife_edge.state.store import Counts
from support.gauges import make_vehicle, write_vehicle
from support.live import running_agent
from support.processes import wait_for

# By Basquin with the paper's sigma_f(5 %) = 654.77 MPa, the weld bears 1,841 cycles of 100 MPa.
CYCLES_TO_FAILURE = 0.5 * (100 / 654.77) ** (1 / -0.22921)


def noting(path):
    return [
        "sh",
        "-c",
        'echo "$FLEETLIFE_ALARM $FLEETLIFE_VEHICLE $FLEETLIFE_SPOT" >> "$0"',
        str(path),
    ]


def worn(vehicle, share, extra=()):
    """A spot that has used this share of its life, at one cycle a second."""
    monitor = SpotMonitor(vehicle.spots["weld"], rate_hz=2)
    monitor.feed([*np.tile([100, -100], round(share * CYCLES_TO_FAILURE)), *extra])
    return {"weld": monitor.summary()}


def lives(vehicle, totals):
    return lives_on_board(vehicle, Counts(totals, {}))


@pytest.mark.parametrize(
    ("keys", "share", "extra", "rules"),
    [
        ({}, 0.95, [], []),
        ({}, 1.05, [], ["life-used"]),
        ({"life_used": "80 %"}, 0.85, [], ["life-used"]),
        ({"remaining_life": "10 min"}, 0.6, [], []),
        ({"remaining_life": "10 min"}, 0.7, [], ["inspection-due"]),
        ({}, 0.1, [-1e6], []),
        ({"on_gauge_fault": True}, 0.1, [-1e6], ["sensor-fault"]),
    ],
)
def test_each_limit_sounds_once_when_it_is_passed(tmp_path, keys, share, extra, rules):
    (heard := tmp_path / "heard").touch()
    vehicle = make_vehicle(alarm={"command": noting(heard), **keys})
    totals = worn(vehicle, share, extra)

    with closing(LocalAlarm(vehicle)) as alarm:
        alarm.check(lives(vehicle, totals), totals)
        alarm.check(lives(vehicle, totals), totals)

    assert heard.read_text().splitlines() == [f"{rule} bus-17 weld" for rule in rules]


@pytest.mark.parametrize(
    ("keys", "shares", "rules"),
    [
        ({}, [0.5, 1.05, 0.97, 1.05], ["life-used"]),
        ({}, [1.05, 0.1, 0.1, 1.05], ["life-used", "cleared", "life-used"]),
        ({"remaining_life": "10 min"}, [0.7, 0.65, 0.7], ["inspection-due"]),
        ({"remaining_life": "10 min"}, [1.05, 0.9], ["life-used", "inspection-due"]),
        ({"remaining_life": "10 min"}, [0.7, 0], ["inspection-due", "cleared"]),
    ],
)
def test_the_alarm_ends_once_every_limit_is_well_regained(tmp_path, keys, shares, rules):
    command = noting(heard := tmp_path / "heard")
    vehicle = make_vehicle(alarm={"command": command, "clear_command": command, **keys})

    with closing(LocalAlarm(vehicle)) as alarm:
        for share in shares:
            alarm.check(lives(vehicle, worn(vehicle, share)), {})

    assert heard.read_text().splitlines() == [f"{rule} bus-17 weld" for rule in rules]


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        (["/no/such/lamp", "secret"], "could not be started"),
        (["sh", "-c", "exit 3", "secret"], "ended with code 3"),
        ([sys.executable, "-c", "import time; time.sleep(30)", "secret"], "was stopped"),
    ],
)
def test_a_command_that_fails_is_reported_without_its_arguments(command, complaint, caplog):
    vehicle = make_vehicle(alarm={"command": command, "timeout": "0.5 s"})
    with closing(LocalAlarm(vehicle)) as alarm:
        alarm.check(lives(vehicle, worn(vehicle, 2)), {})

    assert complaint in caplog.text
    assert "secret" not in caplog.text


def test_the_agent_sounds_for_an_overload_with_no_server(tmp_path):
    drive = {"start": "2026-05-01T06:00:00Z", "duration": "20 s", "pothole": "200 MPa"}
    config = write_vehicle(
        tmp_path,
        {"overload_limit": "150 MPa"},
        source={"kind": "simulator", "drives": [drive]},
        alarm={"command": noting(heard := tmp_path / "heard")},
    )
    with running_agent(config):
        wait_for(heard.exists, "the alarm")

    assert heard.read_text() == "overload bus-17 weld\n"
