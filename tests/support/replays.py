"""The example's drive, replayed by real agents."""

import shutil

import pytest

from support.processes import FLEETLIFE, Process, wait_for
from support.shipped import EXAMPLE_DRIVE, EXAMPLE_VEHICLE, EXAMPLES

DRIVE_S = 120
REPORT_S = 0.5
SPOT = "rear-weld"


def example_vehicle(folder, vehicle="bus-17", **uplink):
    """Write the example's settings under another id and with an [uplink]; give their path."""
    shutil.copy(EXAMPLES / "weld-tests.csv", folder)
    keys = {"state_dir": f"{vehicle}-state", **uplink}
    path = folder / f"{vehicle}.toml"
    path.write_text(
        EXAMPLE_VEHICLE.read_text().replace("bus-17", vehicle)
        + "\n[uplink]\n"
        + "".join(f"{key} = '{value}'\n" for key, value in keys.items())
    )
    return path


class Replay(Process):
    """`fleetlife replay` of the example's drive, in reports of `REPORT_S`.

    A `slow` one takes eight minutes, and so outlasts whatever a test does meanwhile.
    """

    def __init__(self, folder, broker, vehicle="bus-17", *, slow=False):
        self.vehicle = vehicle
        settings = example_vehicle(folder, vehicle, broker=broker, report_every=f"{REPORT_S} s")
        self._arguments = ["replay", EXAMPLE_DRIVE, "--config", settings]
        pace = ["--speed", 0.25] if slow else []
        super().__init__([*FLEETLIFE, *self._arguments, *pace], settings.with_suffix(".log"))

    def await_reports(self, server, count):
        """Wait until the server has this many more than now."""
        goal_s = counted_s(server, self.vehicle) + (count - 0.5) * REPORT_S

        def arrived():
            assert self.running, self.output
            return counted_s(server, self.vehicle) > goal_s

        wait_for(arrived, f"{count} more reports of {self.vehicle}", timeout_s=120)

    def kill_and_finish(self, run):
        """Kill it midway, and replay again at full speed from the state that it has left."""
        assert self.running and "Traceback" not in self.output, self.output
        self.kill()
        outcome = run(*self._arguments)
        assert outcome.code == 0, outcome.err


def offline_damage(run):
    """The drive's damage at each quantile, as `fleetlife assess` gives it."""
    result = run("assess", EXAMPLE_DRIVE, "--config", EXAMPLE_VEHICLE, "--json")
    return result.json["spots"][SPOT]["damage"]


def assessment(server, vehicle="bus-17"):
    return server.get(f"vehicles/{vehicle}/spots/{SPOT}")


def counted_s(server, vehicle="bus-17"):
    """How much of the drive the server has so far."""
    answer = server.http.get(f"/api/v1/vehicles/{vehicle}/spots/{SPOT}")
    if answer.status_code == 404:
        return 0
    return answer.raise_for_status().json()["usage"]["hours"] * 3600


def copied_s(influxdb, vehicle="bus-17"):
    """The operating time at each of the vehicle's points in InfluxDB."""
    rows = influxdb.query(f"SELECT hours FROM fatigue WHERE vehicle = '{vehicle}'")
    return [row["hours"] * 3600 for row in rows]


def assert_whole(server, influxdb, damage, vehicle="bus-17"):
    """The server has all of a `Replay` once, and InfluxDB has one point for each report."""
    assert assessment(server, vehicle)["damage"] == pytest.approx(damage, rel=1e-6, abs=0)
    assert counted_s(server, vehicle) == pytest.approx(DRIVE_S)

    wait_for(lambda: server.metric("history_backlog") == 0, "history to catch up")
    times_s = copied_s(influxdb, vehicle)
    assert len(times_s) == DRIVE_S / REPORT_S
    assert times_s == sorted(times_s) and times_s[-1] == pytest.approx(DRIVE_S)
