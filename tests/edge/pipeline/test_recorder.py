from random import Random

import numpy as np
import pytest

from fleetlife.blocks import US_PER_S, Block, Channel, Trace
from fleetlife.errors import InputError
from fleetlife.protocol.messages import Dating, Report
from fleetlife_edge.clock import Instant, Timekeeper
from fleetlife_edge.pipeline.recorder import Recorder
from fleetlife_edge.sources.events import BEAT_S, DriveEnded, DriveStarted, Idle
from fleetlife_edge.state.schema import DRAFT
from fleetlife_edge.state.store import LoggerState
from support.gauges import make_vehicle
from support.simulation.disk import FakeDisk
from support.spots import WELD

RATE_HZ = 10
UNITS = {"SG1": None, "SG2": None, "SG3": None, "odometer": "km"}
CHANNELS = {name: Channel(name, unit, RATE_HZ) for name, unit in UNITS.items()}
SERVER_US = 1_800_000_000 * US_PER_S


class Logger:
    """A recorder that boots in 1970, and is handed each beat's samples as they are taken."""

    def __init__(self, vehicle=None, disk=None):
        vehicle, self.disk = vehicle or make_vehicle(), disk or FakeDisk()
        self.state, self.timekeeper = LoggerState(self.disk, vehicle, Random()), Timekeeper()
        self.state.recover()
        self.recorder = Recorder(vehicle, self.state, self.timekeeper)
        self.now_us = 0

    def handle(self, event):
        self.recorder.handle(event, Instant(self.now_us, self.now_us))

    def start(self, **keys):
        self.handle(DriveStarted(CHANNELS, **keys))
        self.drive_us = 0
        return self

    def drive(self, seconds, odometer_km=0.0):
        beat_us = round(BEAT_S * US_PER_S)
        for _ in range(round(seconds / BEAT_S)):
            start_us, self.drive_us = self.drive_us, self.drive_us + beat_us
            times_us = np.arange(start_us, self.drive_us, US_PER_S // RATE_HZ)
            traces = dict.fromkeys(UNITS, Trace(times_us, 50 * np.sin(times_us)))
            traces["odometer"] = Trace(times_us, np.full(len(times_us), odometer_km))
            self.now_us += beat_us
            self.handle(Block(start_us, self.drive_us, traces))
        return self

    def idle(self, seconds):
        for _ in range(round(seconds / BEAT_S)):
            self.now_us += round(BEAT_S * US_PER_S)
            self.handle(Idle())

    @property
    def saved_s(self):
        draft = self.state.records.get(DRAFT, Report)
        return draft.span_us[1] / US_PER_S if draft else 0

    @property
    def reports(self):
        return [self.state.outbox.get(first) for first in self.state.outbox.waiting(100)]


@pytest.mark.parametrize("every_s", [2, 10])
def test_no_sample_stays_unsaved_for_longer_than_a_checkpoint(every_s):
    logger = Logger(make_vehicle(uplink={"checkpoint_every": f"{every_s} s"})).start()

    unsaved_s = [logger.drive(BEAT_S).drive_us / US_PER_S - logger.saved_s for _ in range(60)]

    # One more beat of samples is waiting in the source.
    assert every_s / 4 <= max(unsaved_s) <= every_s - BEAT_S


def test_a_source_that_falls_silent_is_saved_once_and_then_spares_the_card():
    logger = Logger().start().drive(3)
    logger.idle(10)
    changes = logger.disk.connection.total_changes
    logger.idle(60)

    assert logger.saved_s == 3 and logger.disk.connection.total_changes == changes


def test_a_new_drive_ends_the_open_one_and_numbers_go_on_after_a_power_cut():
    logger = Logger().start().drive(2).start().drive(12)

    logger = Logger(disk=logger.disk).start().drive(1)
    logger.handle(DriveEnded())

    assert [(each.drive.number, each.last) for each in logger.reports] == [
        (number, True) for number in range(3)
    ]


def test_distance_driven_while_the_logger_was_off_is_noticed_after_a_power_cut():
    vehicle = make_vehicle(vehicle={"odometer_channel": "odometer"})
    logger = Logger(vehicle).start().drive(12, odometer_km=1000)

    logger = Logger(vehicle, logger.disk).start().drive(1, 1250).drive(5, 1250.125)
    logger.handle(DriveEnded())

    assert logger.state.totals.all()["weld"].usage.unlogged_km == 250


@pytest.mark.parametrize(("answer_s", "dating"), [(1, Dating.CORRECTED), (5, Dating.UNCHECKED)])
def test_only_a_prompt_answer_sets_the_date(answer_s, dating):
    logger = Logger().start().drive(answer_s)
    logger.timekeeper.synchronise(SERVER_US, asked_us=0, now=Instant(logger.now_us, logger.now_us))
    logger.handle(DriveEnded())

    [report] = logger.reports
    assert report.dating is dating
    assert report.wall_us[0] == (SERVER_US - 500_000 if dating.trusted else 0)


ROSETTE = {"gauges": [{"channel": f"SG{n + 1}", "direction": 45 * n} for n in range(3)]}
CHANGES = {
    "curve": {"unit": "MPa", "curve": WELD | {"b": -0.2}},
    "quantiles": {"unit": "MPa", "quantile_step": "0.5 %"},
    "hypothesis": {"unit": "MPa", "hypothesis": "energy", "curve": WELD | {"c": -0.6}},
    "gauges": {"unit": "um/m", "youngs_modulus": "210 GPa", "rosette": ROSETTE},
}


@pytest.mark.parametrize("change", CHANGES)
def test_settings_that_change_over_a_power_cut_keep_the_total(change):
    short = {"report_every": "5 s", "checkpoint_every": "1 s"}
    before = Logger(make_vehicle(uplink=short)).start().drive(7)

    logger = Logger(make_vehicle(CHANGES[change]), before.disk).start().drive(2)
    logger.handle(DriveEnded())

    assert logger.state.totals.all()["weld"].usage.duration_s == pytest.approx(9)
    assert len(logger.reports) == 3


@pytest.mark.parametrize(
    "labels", [{"road": "a\nb"}, {"road": ""}, dict.fromkeys("abcdefghijklmnopq", "x")]
)
def test_labels_that_the_server_would_refuse_are_refused_here(labels):
    with pytest.raises(InputError, match="label"):
        Logger().start(labels=labels)
