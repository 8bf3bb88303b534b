"""The example's drive, replayed by real agents."""

import shutil

from support.processes import FLEETLIFE, Process
from support.shipped import EXAMPLE_DRIVE, EXAMPLE_VEHICLE, EXAMPLES

DRIVE_S = 120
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


def replaying(settings, *options):
    """A `fleetlife replay` of the example's drive, yet to be started."""
    command = [*FLEETLIFE, "replay", EXAMPLE_DRIVE, "--config", settings, *options]
    return Process(command, settings.with_suffix(".log"))


def offline_damage(run):
    """The drive's damage at each quantile, as `fleetlife assess` gives it."""
    result = run("assess", EXAMPLE_DRIVE, "--config", EXAMPLE_VEHICLE, "--json")
    return result.json["spots"][SPOT]["damage"]


def assessment(server, vehicle="bus-17"):
    return server.get(f"vehicles/{vehicle}/spots/{SPOT}")


def counted_s(server, vehicle="bus-17"):
    """How much of the drive the server has so far."""
    answer = server.http.get(f"/api/v1/vehicles/{vehicle}/spots/{SPOT}")
    return answer.json()["usage"]["hours"] * 3600 if answer.is_success else 0


def copied_s(influxdb, vehicle="bus-17"):
    """The operating time at each of the vehicle's points in InfluxDB."""
    rows = influxdb.query(f"SELECT hours FROM fatigue WHERE vehicle = '{vehicle}'")
    return [row["hours"] * 3600 for row in rows]
