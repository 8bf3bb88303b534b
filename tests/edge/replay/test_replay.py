"""`fleetlife replay` against a real server. The plain reference gives the damage to expect."""

import time
from itertools import count

import numpy as np
import pytest
import tomlkit

from fleetlife import load_vehicle
from fleetlife.errors import InputError
from fleetlife_edge.state.store import LoggerState, read_state
from support import plain
from support.live import dead_broker
from support.processes import FLEETLIFE, Process, wait_for
from support.servers import Server
from support.spots import WELD

RATE_HZ = 10
DRIVE_S = 120
PERCENTS = (1, 50, 99)

_serial = count()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("replays") / "server") as server, server.http:
        yield server


class Bus:
    """A vehicle of its own on the shared server, with one recorded drive of two channels."""

    def __init__(self, folder, server):
        self.id = f"bus-{next(_serial)}"
        self.folder, self.server = folder, server
        self.config, self.file = folder / "vehicle.toml", folder / "drive.csv"
        self.samples = record(self.file, seed=0)
        self.configure()

    def configure(self, every="30 s", weld=None, spots=None, **uplink):
        spots = {"weld": {"channel": "SG1", **(weld or {})}, **(spots or {})}
        keys = {
            "vehicle": {"id": self.id, "average_speed": "40 km/h", "duty": "400 km/day"},
            "spots": {name: {"unit": "MPa", "curve": WELD} | spot for name, spot in spots.items()},
            "uplink": {"report_every": every, **uplink},
        }
        self.config.write_text(tomlkit.dumps(keys))

    def command(self, *options, state="state", broker=None, files=None):
        link = ["--broker", broker or self.server.broker_url, "--state-dir", self.folder / state]
        return ["replay", *(files or [self.file]), "--config", self.config, *link, *options]

    def kill_midway(self):
        """Replay in real time, and cut the power once the server has something."""
        command = FLEETLIFE + self.command("--speed", 1)
        with Process(command, self.folder / "replay.log") as replay:
            wait_for(lambda: self.counted_s() > 0 or not replay.running, "the first report")
            assert replay.running, replay.output
        assert self.counted_s() < DRIVE_S

    def counted_s(self, spot="weld"):
        answer = self.server.http.get(f"/api/v1/vehicles/{self.id}/spots/{spot}")
        return answer.json()["usage"]["hours"] * 3600 if answer.is_success else 0

    def check(self, samples, spot="weld"):
        damage = self.server.get(f"vehicles/{self.id}/spots/{spot}")["damage"]
        cycles = plain.count(samples)
        expected = [plain.morrow_damage(cycles, percent / 100) for percent in PERCENTS]

        assert [damage[each - 1] for each in PERCENTS] == pytest.approx(expected, rel=1e-6, abs=0)
        assert self.counted_s(spot) == pytest.approx(len(samples) / RATE_HZ)

    def labels(self):
        [drive] = self.server.get(f"vehicles/{self.id}/spots/weld/drives")["items"]
        return drive["labels"]


def record(path, seed):
    """Write a drive, and give its first channel. The second is twice the first."""
    samples = np.random.default_rng(seed).integers(-40, 60, DRIVE_S * RATE_HZ).astype(float)
    table = np.column_stack([np.arange(len(samples)) / RATE_HZ, samples, 2 * samples])
    np.savetxt(path, table, "%g", ",", header="time [s],SG1,SG2", comments="")
    return samples


@pytest.fixture
def bus(tmp_path, server):
    return Bus(tmp_path, server)


def said(outcome):
    """What a replay that succeeded says that the server did."""
    assert outcome.code == 0, outcome.err
    return outcome.out.strip().partition("; the server ")[2]


def test_a_drive_counts_once_from_any_folder_and_under_any_name(bus, run):
    assert said(run(*bus.command())) == "added 4 spans."
    assert said(run(*bus.command())) == "has everything already."

    copy = bus.folder / "from windows.csv"
    copy.write_bytes(bus.file.read_bytes().replace(b"\n", b"\r\n"))
    bus.configure(every="7 s")
    assert said(run(*bus.command(state="other", files=[copy]))) == "already had 18 spans."
    bus.check(bus.samples)


def test_drives_are_added_in_the_order_of_their_dates_however_they_come(bus, run):
    earlier = bus.folder / "earlier.csv"
    first = record(earlier, seed=1)

    said(run(*bus.command("--start", "2020-01-02T08:00")))
    said(run(*bus.command("--start", "2020-01-01T08:00", files=[earlier])))

    bus.check([*first, *bus.samples])


def test_a_file_that_is_kept_aside_is_named(bus, run, caplog):
    other = bus.folder / "other.csv"
    record(other, seed=1)
    said(run(*bus.command("--start", "2020-01-01T08:00")))

    outcome = run(*bus.command("--start", "2020-01-01T08:00", files=[other]))

    assert said(outcome) == "set aside 4 spans."
    assert f"{other} (drive " in outcome.err + caplog.text
    bus.check(bus.samples)


def test_a_new_spot_gets_its_share_of_a_drive_that_was_replayed_before(bus, run):
    said(run(*bus.command()))
    bus.configure(spots={"bracket": {"channel": "SG2"}})

    assert said(run(*bus.command())) == "added 4 spans, already had 4 spans."
    bus.check(bus.samples)
    bus.check(2 * bus.samples, "bracket")


def test_another_calibration_is_refused_until_it_is_told_to_replace(bus, run):
    said(run(*bus.command()))
    bus.configure(weld={"zero": 10})

    for _ in range(2):
        refused = run(*bus.command())
        assert refused.code == 1
        assert "another calibration of weld" in refused.err and "--replace" in refused.err
    bus.check(bus.samples)

    assert said(run(*bus.command("--replace"))) == "added 4 spans."
    assert said(run(*bus.command(state="other"))) == "already had 4 spans."
    bus.check(bus.samples - 10)


def test_reading_other_lines_of_a_file_is_another_calibration(bus, run):
    command = bus.command("--set", "header_line=1")
    said(run(*command))

    assert said(run(*command, "--set", "encoding=cp1250")) == "has everything already."
    assert "another calibration" in run(*command, "--set", "data_line=102").err


@pytest.mark.parametrize("zero", [0, 10])
def test_a_replacement_wins_over_one_from_a_clock_in_the_future(bus, run, monkeypatch, zero):
    with monkeypatch.context() as patch:
        patch.setattr(time, "time_ns", lambda: 2**62)
        said(run(*bus.command("--replace", "--label", "road=wrong", state="other")))
    bus.configure(weld={"zero": zero})

    assert said(run(*bus.command("--replace", "--label", "road=paving"))) == "added 4 spans."
    assert bus.labels() == {"road": "paving"}
    bus.check(bus.samples - zero)


def test_labels_that_come_too_late_are_not_dropped_in_silence(bus, run):
    assert "--replace" not in run(*bus.command("--label", "road=paving")).err

    for state in ("state", "other"):
        assert "--replace" in run(*bus.command("--label", "road=gravel", state=state)).err
    assert bus.labels() == {"road": "paving"}


def test_a_changed_stress_factor_reaches_the_server_with_no_replacement(bus, run):
    said(run(*bus.command()))
    bus.configure(weld={"stress_factor": 2})

    assert said(run(*bus.command())) == "has everything already."

    def median():
        return bus.server.get(f"vehicles/{bus.id}/spots/weld")["damage"][49]

    expected = plain.morrow_damage(plain.count(2 * bus.samples), 0.5)
    wait_for(lambda: median() == pytest.approx(expected, rel=0.01), "the recomputed damage")


def test_with_no_broker_it_fails_and_the_next_run_delivers(bus, run):
    with dead_broker() as nowhere:
        failed = run(*bus.command("--wait", 0.2, broker=nowhere))
    assert failed.code == 1
    assert "4 reports not delivered" in failed.err and "kept for next time" in failed.err

    resumed = run(*bus.command())
    assert said(resumed) == "added 4 spans." and "1 drive read before" in resumed.out
    bus.check(bus.samples)


def test_a_broker_with_no_server_behind_it_is_no_delivery(bus, run, mosquitto):
    said(run(*bus.command()))

    # Even with all reports once acknowledged: this broker's server might not have them.
    for state in ("state", "other"):
        failed = run(*bus.command("--wait", 0.5, broker=mosquitto.url, state=state))
        assert failed.code == 1 and "took nothing" in failed.out


def test_another_server_gets_everything_from_the_same_state(bus, run, serve):
    said(run(*bus.command()))
    bus.server = serve()

    assert said(run(*bus.command())) == "added 4 spans."
    bus.check(bus.samples)


def test_a_drive_whose_reports_are_no_longer_kept_is_read_again(bus, run):
    bus.configure(outbox_limit="1 kB")
    other = bus.folder / "other.csv"
    record(other, seed=1)
    said(run(*bus.command()))
    said(run(*bus.command(files=[other])))

    assert "read 1 drive" in run(*bus.command()).out
    assert bus.counted_s() == pytest.approx(2 * DRIVE_S)


def test_a_killed_replay_resumes_and_tells_of_each_span_once(bus, run):
    bus.configure(every="1 s")
    with dead_broker() as nowhere:
        command = FLEETLIFE + bus.command("--speed", 1, broker=nowhere)
        with Process(command, bus.folder / "replay.log"):
            wait_for(lambda: waiting(bus), "a report in the outbox")

    assert said(run(*bus.command())) == "added 120 spans."
    bus.check(bus.samples)


def waiting(bus):
    try:
        view = read_state(bus.folder / "state", load_vehicle(bus.config))
    except InputError:  # Its tables are just being made.
        return 0
    return view and view.backlog.messages


# A check for spikes holds samples back, so that windows do not end where their samples do.
@pytest.mark.parametrize("weld", [{}, {"max_step": 1000}])
def test_gaps_are_filled_around_what_a_killed_replay_cut_otherwise(bus, run, weld):
    bus.configure(every="0.7 s", weld=weld)
    bus.kill_midway()
    bus.configure(every="1 h", weld=weld, spots={"bracket": {"channel": "SG2"}})

    assert said(run(*bus.command(state="other"))).startswith("added")
    bus.check(bus.samples)
    bus.check(2 * bus.samples, "bracket")


def test_a_watched_folder_fills_gaps_that_it_heard_of_before_it_saw_the_file(bus, run):
    bus.configure(every="0.7 s")
    bus.kill_midway()
    bus.configure(every="1 h")
    with dead_broker() as nowhere:
        run(*bus.command("--wait", 0, broker=nowhere, state="logger"))
    with bus.config.open("a") as config:
        config.write('[source]\nkind = "folder"\npath = "."\npattern = "*.csv"\nsettle = "1 s"\n')

    command = [*FLEETLIFE, "agent", *bus.command(state="logger")[2:]]
    with Process(command, bus.folder / "agent.log") as agent:
        wait_for(lambda: bus.counted_s() > DRIVE_S - 0.01 or not agent.running, "the whole drive")
        assert agent.stop() == 0, agent.output
    bus.check(bus.samples)


def test_speed_holds_each_report_back_until_its_span_has_passed(bus, run, monkeypatch):
    class Clock:
        now_s = 0.0

        def monotonic(self):
            return self.now_s

        def sleep(self, duration_s):
            self.now_s += duration_s

    clock, posted_s, post = Clock(), [], LoggerState.post
    monkeypatch.setattr("fleetlife_edge.replay.run.time", clock)
    monkeypatch.setattr(
        LoggerState, "post", lambda *given: (posted_s.append(clock.now_s), post(*given))
    )

    assert said(run(*bus.command("--speed", 4))) == "added 4 spans."
    assert posted_s == pytest.approx([7.5, 15, 22.5, 30])
    bus.check(bus.samples)


@pytest.mark.parametrize("speed", ["0", "-1", "nan", "inf"])
def test_a_speed_that_is_none_is_refused(bus, run, speed):
    outcome = run(*bus.command(f"--speed={speed}"))

    assert outcome.code == 2 and "--speed must be above zero" in outcome.err


def test_a_bad_file_is_named_and_counts_for_nothing_while_the_others_go_through(bus, run):
    bad = bus.folder / "bad.csv"
    record(bad, seed=1)
    lines = bad.read_text().splitlines()
    lines[1000] = "99.9,twelve,0"
    bad.write_text("\n".join(lines))

    outcome = run(*bus.command(files=[bad, bus.file]))

    assert outcome.code == 2 and f"skipped {bad}" in outcome.err
    bus.check(bus.samples)


def test_several_processes_give_what_one_does(bus, run):
    later = bus.folder / "later.csv"
    second = record(later, seed=1)

    assert said(run(*bus.command("--jobs", 2, files=[later, bus.file]))) == "added 8 spans."
    bus.check([*bus.samples, *second])


def with_source(bus, rate):
    bus.configure()
    bus.config.write_text(bus.config.read_text() + f'\n[source]\nrate = "{rate} Hz"\n')


def test_a_source_is_no_other_calibration_for_a_recording_with_its_own_time(bus, run):
    said(run(*bus.command()))
    for rate in (400, 500):
        with_source(bus, rate)
        assert said(run(*bus.command(state=f"state-{rate}"))) == "already had 4 spans."


def test_the_rate_of_a_source_is_part_of_the_calibration_of_a_file_that_it_times(bus, run):
    np.savetxt(bus.file, bus.samples, "%g", header="SG1", comments="")
    with_source(bus, RATE_HZ)
    said(run(*bus.command()))
    with_source(bus, 2 * RATE_HZ)
    assert "another calibration" in run(*bus.command()).err


@pytest.mark.parametrize("state", ["state", "other"])
def test_a_drive_that_was_sent_with_the_sources_rate_as_in_1_0_0_is_still_the_same(
    bus, run, monkeypatch, state
):
    with_source(bus, 400)
    with monkeypatch.context() as patch:
        patch.setattr("fleetlife.recordings.Recording.uses_set_rate", lambda *_: True)
        said(run(*bus.command()))

    assert "added" not in said(run(*bus.command(state=state)))
    bus.check(bus.samples)


@pytest.mark.parametrize(
    ("folders", "labels", "note"),
    [
        ("road=paving, payload=full", {"road": "paving", "payload": "full"}, ""),
        ("road=paving, wet", {}, "gives no label: write it as KEY=VALUE"),
        ("road=a\N{NO-BREAK SPACE}b", {}, "gives no label"),
        (
            "/".join(f"k{n}=v" for n in range(17)),
            {f"k{n}": "v" for n in range(1, 17)},
            "k0=v was left",
        ),
    ],
    ids=range(4),
)
def test_assess_and_replay_take_the_same_labels_from_folders(folders, labels, note, bus, run):
    (bus.folder / folders).mkdir(parents=True)
    file = bus.file.rename(bus.folder / folders / "drive.csv")

    replayed = run(*bus.command(files=[file]))
    (assessed,) = run("assess", file, "--config", bus.config, "--json").json["recordings"]

    assert bus.labels() == assessed["labels"] == labels
    assert note in replayed.err and note in "".join(assessed["notes"])
