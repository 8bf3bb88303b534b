"""The checks of `fleetlife doctor`. Each says what it found and, if that is wrong, the cure."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.formatting import counted, significant
from fleetlife.link.connection import LinkError, run_on_selector_loop
from fleetlife.locating.track import Track
from fleetlife.monitoring import VehicleMonitor
from fleetlife.monitoring.findings import DEAD, FINDINGS, STUCK, UNZEROED
from fleetlife.settings.source import Folder, Serial, Simulator, Udp
from fleetlife.settings.vehicle import Vehicle
from fleetlife.signal.planes import project
from fleetlife_edge.pipeline.overloads import overload_limit_mpa
from fleetlife_edge.sources.folder import list_recordings
from fleetlife_edge.sources.listening import SignalExcerpt, listen, listen_to_file
from fleetlife_edge.state.folder import ReadOnlyStateFolder
from fleetlife_edge.uplink.uploader import endpoint_of, probe

MIN_FREE_BYTES = 20e6
MAX_LOAD_AT_REST_MPA = 20.0
MAX_CLOCK_ERROR_S = 60.0
EARLIEST_BELIEVABLE = datetime(2026, 1, 1, tzinfo=UTC)

# A wrong rate scales every life by as much. Less than this cannot be told in a few seconds.
MAX_RATE_ERROR = 0.15
_MIN_READS_FOR_RATE = 6


class Check(NamedTuple):
    subject: str
    outcome: Literal["ok", "warning", "fault"]
    message: str


def run_checks(
    vehicle: Vehicle, folder: Path, broker: str | None, duration_s: float
) -> Iterator[Check]:
    yield from check_settings(vehicle)
    agent_runs = ReadOnlyStateFolder(folder).in_use()
    yield from check_source(vehicle, duration_s, agent_runs=agent_runs)
    yield check_disk(folder, vehicle.uplink.outbox_limit)
    link, ahead_of_server_s = check_broker(vehicle, broker, agent_runs=agent_runs)
    yield link
    yield check_clock(datetime.now(UTC), ahead_of_server_s)


def check_settings(vehicle: Vehicle) -> Iterator[Check]:
    yield Check("settings", "ok", f"{vehicle.id} has {counted(len(vehicle.spots), 'spot')}")
    for name, spot in vehicle.spots.items():
        try:
            project(spot)
        except InputError as error:
            yield Check("settings", "fault", f"{name}: {error}")
        if spot.required_life is None:
            yield Check("settings", "warning", f"{name} gets no verdict; set required_life")
        if overload_limit_mpa(spot) is None:
            yield Check("settings", "warning", f"{name} reports no overloads; set overload_limit")
    commands = (vehicle.alarm.command, vehicle.alarm.clear_command) if vehicle.alarm else ()
    for program, *_ in filter(None, commands):
        if shutil.which(program) is None:
            yield Check(
                "settings",
                "fault",
                f"the alarm's program {program!r} cannot be run; give its full path, and each "
                "argument as an item of its own",
            )


def check_source(vehicle: Vehicle, duration_s: float, *, agent_runs: bool) -> Iterator[Check]:
    settings = vehicle.source
    if agent_runs and not isinstance(settings, Folder):
        yield Check("source", "warning", "not tried while the agent runs; see 'fleetlife status'")
        return
    if isinstance(settings, Simulator):
        yield Check("source", "warning", "it is the simulator, and measures no vehicle")

    try:
        if not isinstance(settings, Folder):
            heard = listen(vehicle, duration_s)
        elif listing := list_recordings(settings):
            heard = listen_to_file(vehicle, max(listing, key=listing.__getitem__), duration_s)
        else:
            yield Check("source", "warning", f"{settings.path} holds no recording to try")
            return
        yield from _check_signals(vehicle, heard)
    except (InputError, OSError) as error:
        yield Check("source", "fault", str(error))


def _check_signals(vehicle: Vehicle, heard: SignalExcerpt) -> Iterator[Check]:
    monitor = VehicleMonitor(vehicle, heard.channels)
    for block in heard.blocks:
        monitor.feed(block)
    channels = counted(len(heard.channels), "channel")
    yield Check("source", "ok", f"{significant(heard.duration_s)} s of {channels} were read")
    for code, count in heard.findings.items():
        yield Check("source", "warning", f"{FINDINGS[code].text} ({count})")
    if isinstance(vehicle.source, Serial | Udp):
        yield from check_pace(heard.arrivals)
    if names := vehicle.vehicle.position_channels:
        yield _check_position(names, heard)

    for name, summary in monitor.cut(last=True).items():
        signal, spot = summary.place.statistics, vehicle.spots[name]
        load_mpa = signal.mean_mpa / spot.stress_factor - (spot.static_stress or 0.0)
        if not signal.samples:
            yield Check(name, "fault", "no sample could be counted; check the gauge and its zero")
        elif not signal.deviation_mpa and not summary.findings.keys() & {STUCK, DEAD}:
            yield Check(name, "warning", "the reading never changed; check the gauge's wiring")
        elif abs(load_mpa) > MAX_LOAD_AT_REST_MPA and UNZEROED not in summary.findings:
            cure = "unless that is a real load, run 'fleetlife tare'"
            yield Check(name, "warning", f"it is {load_mpa:.0f} MPa off its zero; {cure}")
        elif not summary.findings:
            span = f"{significant(signal.min_mpa)} to {significant(signal.max_mpa)} MPa"
            yield Check(name, "ok", f"the stress ran from {span}")
        for finding in map(FINDINGS.__getitem__, summary.findings):
            yield Check(name, "fault" if finding.fault else "warning", finding.text)


def _check_position(names: tuple[str, str], heard: SignalExcerpt) -> Check:
    try:
        track = Track.of(names, heard.channels)
    except InputError as error:
        return Check("position", "warning", f"overloads will have none: {error}")
    if track:
        for block in heard.blocks:
            track.feed(block)
        if track.has_fix:
            return Check("position", "ok", "the receiver has a fix")
    cure = f"check the receiver, and that {' and '.join(names)} are its channels, in degrees"
    return Check("position", "warning", f"none was read; {cure}")


def check_pace(arrivals: list[tuple[float, int]]) -> Iterator[Check]:
    """Check that the samples' time passes as fast as the clock's, for a sender that cannot wait."""
    if len(arrivals) < _MIN_READS_FOR_RATE:
        return
    (first_s, first_us), (last_s, last_us) = arrivals[1], arrivals[-2]
    pace = (last_us - first_us) / US_PER_S / max(last_s - first_s, 1e-6)
    if last_s - first_s > 1 and abs(pace - 1) > MAX_RATE_ERROR:
        yield Check(
            "source",
            "warning",
            f"samples arrive at {pace:.2g} times their stated rate, and lives will be wrong by "
            "as much; check rate under [source]",
        )


def check_disk(folder: Path, outbox_limit_bytes: float) -> Check:
    # The agent makes its folder itself, so the nearest that exists is what counts.
    nearest = next(filter(os.path.lexists, (folder, *folder.absolute().parents)))
    try:
        with tempfile.TemporaryFile(dir=nearest):
            free_bytes = shutil.disk_usage(nearest).free
    except OSError as error:
        cure = "run as the agent's user, or choose another folder with --state-dir"
        return Check("disk", "fault", f"{folder} cannot be written ({error.strerror}); {cure}")

    free = f"{folder} has {free_bytes / 1e6:,.0f} MB free"
    if free_bytes < MIN_FREE_BYTES:
        return Check("disk", "fault", f"{free}; make room")
    if free_bytes < outbox_limit_bytes:
        return Check("disk", "warning", f"{free}; make room, or lower outbox_limit under [uplink]")
    return Check("disk", "ok", free)


def check_broker(
    vehicle: Vehicle, broker: str | None, *, agent_runs: bool
) -> tuple[Check, float | None]:
    """Check the way to the server. Also gives how far this clock is ahead, if it answered."""
    if agent_runs and vehicle.uplink.client_id:
        # A broker lets one client have an id, and would throw the agent off.
        why = "not tried while the agent runs with the same client_id; see 'fleetlife status'"
        return Check("broker", "warning", why), None
    try:
        ahead_s = run_on_selector_loop(probe(vehicle.id, endpoint_of(vehicle, broker)))
    except (LinkError, InputError) as error:
        return Check("broker", "fault", str(error)), None
    if ahead_s is not None:
        return Check("broker", "ok", "the server answers through it"), ahead_s
    return Check(
        "broker",
        "fault",
        "it took the connection, but no server answered; start 'fleetlife serve' on this broker, "
        "and check that its ACL lets this vehicle in",
    ), None


def check_clock(now: datetime, ahead_of_server_s: float | None) -> Check:
    """Check the clock. A wrong one is never a fault, since it changes dates and no damage."""
    cure = "damage is not affected, but dates and TLS are; turn on NTP"
    if ahead_of_server_s is None:
        if now < EARLIEST_BELIEVABLE:
            return Check("clock", "warning", f"it says {now:%Y-%m-%d}; {cure}")
        return Check("clock", "ok", f"{now:%Y-%m-%d %H:%M} UTC; not compared with the server's")
    if abs(ahead_of_server_s) > MAX_CLOCK_ERROR_S:
        side = "ahead of" if ahead_of_server_s > 0 else "behind"
        off = f"{abs(ahead_of_server_s):,.0f} s {side} the server's"
        return Check("clock", "warning", f"it is {off}; {cure}")
    return Check("clock", "ok", "it agrees with the server's")
