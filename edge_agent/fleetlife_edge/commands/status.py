"""`fleetlife status`: lives, gauge health, link and backlog, with or without a server."""

from collections.abc import Iterator
from datetime import UTC, datetime

from fleetlife.commands.app import ConfigOption, JsonFlag, new_app, print_json
from fleetlife.errors import InputError
from fleetlife.formatting import (
    counted,
    duration_text,
    life_text,
    percent,
    period_text,
    required_text,
    significant,
)
from fleetlife.units import DAY_S
from fleetlife.vehicle_file import load_vehicle
from fleetlife_edge.commands.options import StateDirOption
from fleetlife_edge.onboard.status import SpotStatus, Status, status_of
from fleetlife_edge.state.store import read_state

app = new_app()


@app.command()
def status(config: ConfigOption, state_dir: StateDirOption = None, json: JsonFlag = False) -> None:
    """Show each spot's life, and whether this logger gets through to the server."""
    vehicle = load_vehicle(config)
    folder = vehicle.uplink.state_folder(vehicle.id, state_dir)
    state = read_state(folder, vehicle)
    if state is None:
        raise InputError(
            f"{folder}: no agent has kept its state here; give the agent's folder with --state-dir"
        )

    found = status_of(vehicle, state)
    if json:
        print_json(found.model_dump(mode="json"))
    else:
        print("\n".join(_lines(found)))


def _lines(found: Status) -> Iterator[str]:
    backlog = f"{counted(found.waiting, 'message')} ({found.waiting_bytes / 1e3:,.0f} kB)"
    refused = f"; {found.refused} refused by the server" if found.refused else ""
    if informed := any(spot.server or spot.note for spot in found.spots.values()):
        yield f"{found.vehicle}, as the server and logger {found.logger} know it"
    else:
        yield f"{found.vehicle}, as counted by logger {found.logger} alone"
    yield _row("agent", f"{'running' if found.running else 'stopped'}; saved {_at(found.saved_at)}")
    yield _row("link", f"{found.link}; server last heard {_at(found.last_answer_at)}")
    yield _row("backlog", (backlog if found.waiting else "none") + refused)
    for name, spot in found.spots.items():
        yield f"\n{name}, at {percent(spot.p_a)} probability of failure"
        if informed:
            yield from _source_lines(spot)
        yield from _spot_lines(spot)


def _spot_lines(spot: SpotStatus) -> Iterator[str]:
    estimated = f", {significant(spot.estimated_hours)} of them estimated"
    yield _row(
        "service", life_text(spot.hours, "hours") + (estimated if spot.estimated_hours else "")
    )
    if spot.place:
        yield _row("worst at", spot.place)
    yield _row("damage", f"{significant(spot.damage)} ({percent(spot.life_used)} of life used)")
    yield _row("remaining", life_text(spot.remaining, spot.unit))
    if spot.cracked:
        yield _row("verdict", "CRACKED: an inspection has found a crack")
    elif spot.life_used >= 1 and spot.reliable is not False:
        yield _row("verdict", "the life is USED UP")
    elif spot.reliable is not None:
        verb = "probably meets" if spot.reliable else "FALLS SHORT OF"
        verb = "meets" if spot.assured.reliable else verb
        life, required = life_text(spot.l_g, spot.unit), required_text(spot.l_req, spot.unit)
        yield _row("verdict", f"a life of {life} {verb} the required {required}")
        if spot.reliable:
            yield _row("assured", _assured_text(spot))
    elif spot.withheld_because:
        yield _row("verdict", f"withheld. {spot.withheld_because}")

    if any(finding.fault for finding in spot.findings):
        yield _row("gauge", "FAULT")
    else:
        yield _row("gauge", "no fault found when last saved" if spot.measuring else "no signal")
    for finding in spot.findings:
        yield _row("", f"{finding.code}: {finding.message}")


def _source_lines(spot: SpotStatus) -> Iterator[str]:
    if server := spot.server:
        since = f", and {duration_text(server.hours_since)} counted since"
        status = f"the server's status of {_at(server.at)}{_ago(server.at)}"
        yield _row("from", status + (since if server.hours_since else ""))
        if server.repaired_at:
            yield _row("repaired", _at(server.repaired_at))
    else:
        yield _row("from", "this logger's count alone")
    if spot.note:
        yield _row("", spot.note)


def _ago(moment: datetime) -> str:
    """How long ago, unless this clock says that it is still to come."""
    age_s = round((datetime.now(UTC) - moment).total_seconds())
    age = counted(int(age_s // DAY_S), "day") if age_s >= 2 * DAY_S else period_text(age_s)
    return f" ({age} ago)" if age_s >= 0 else ""


def _assured_text(spot: SpotStatus) -> str:
    assured = spot.assured
    text = "yes" if assured.reliable else "not yet"
    if assured.l_g is not None:
        text += f", with a life of {life_text(assured.l_g, spot.unit)}"
    return f"{text}; it needs {assured.needs}" if assured.needs else text


def _row(label: str, text: str) -> str:
    return f"  {label:<11}{text}"


def _at(moment: datetime | None) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S} UTC" if moment else "never"
