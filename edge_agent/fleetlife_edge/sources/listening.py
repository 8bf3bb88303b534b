"""Takes a few seconds of signal from a source, for `tare` and `doctor`."""

import math
import sys
import threading
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S, Block, Channel
from fleetlife.errors import InputError
from fleetlife.settings.source import Folder, Simulator, Stdin
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.sources import source_events
from fleetlife_edge.sources.events import DriveEnded, DriveStarted, Findings
from fleetlife_edge.sources.live import device_opener

MAX_LISTEN_S = 300

# Time for a header, and for the rate to be learnt, beyond what is to be heard.
_LEAD_S = 3.0


@dataclass
class SignalExcerpt:
    """The start of one drive. `arrivals` pairs the time at which each block came with its end."""

    channels: Mapping[str, Channel] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    findings: Counter[str] = field(default_factory=Counter)
    arrivals: list[tuple[float, int]] = field(default_factory=list)

    @property
    def duration_s(self) -> float:
        return self.blocks[-1].end_us / US_PER_S if self.blocks else 0.0

    def readings(self, name: str) -> Floats:
        return np.concatenate([block.traces[name].values for block in self.blocks])

    def add(self, block: Block, until_us: int) -> bool:
        """Keep what comes before a time, and tell whether that time is reached."""
        self.arrivals.append((time.monotonic(), block.end_us))
        self.blocks.append(block.split(until_us)[0] if block.end_us > until_us else block)
        return block.end_us >= until_us


def listen(vehicle: Vehicle, duration_s: float) -> SignalExcerpt:
    """Take up to this much signal, ignition or not. Raises InputError if none comes."""
    settings = vehicle.source or Stdin(kind="stdin")
    if isinstance(settings, Folder):
        raise InputError("a folder cannot be listened to; name one of its recordings")
    if isinstance(settings, Stdin) and sys.stdin.isatty():
        raise InputError("the source is standard input, and nothing is piped into this command")
    if not isinstance(settings, Simulator):
        settings = settings.model_copy(update={"ignition_above": -math.inf})

    heard = _gather(vehicle.model_copy(update={"source": settings}), duration_s)
    if heard.blocks:
        return heard
    if not isinstance(settings, Simulator):
        try:
            device_opener(vehicle, settings)().close()
        except OSError as error:
            raise InputError(
                f"the source cannot be opened ({error}); check its cable, its keys under [source] "
                "and this user's rights, and stop any agent that holds it"
            ) from None
    raise InputError("the source sent no samples; check that it runs, and its keys under [source]")


def listen_to_file(vehicle: Vehicle, path: Path, duration_s: float) -> SignalExcerpt:
    """Take the start of a recording."""
    from fleetlife.archive.files import open_drive, select_channels

    with open_drive(path, vehicle) as recording:
        heard = SignalExcerpt(select_channels(recording, vehicle)[0])
        for block in recording.blocks(heard.channels):
            if heard.add(block, round(duration_s * US_PER_S)):
                break
    if not heard.blocks:
        raise InputError(f"{path} holds no samples")
    return heard


def _gather(vehicle: Vehicle, duration_s: float) -> SignalExcerpt:
    heard = SignalExcerpt()
    stop = threading.Event()
    deadline_s = time.monotonic() + duration_s + _LEAD_S
    complete = False

    # The events are read to their end, which is when the device has been let go.
    for event in source_events(vehicle, stop):
        match event:
            case _ if complete:
                pass
            case DriveStarted(channels):
                heard.channels = channels
            case Block():
                complete = heard.add(event, round(duration_s * US_PER_S))
            case Findings(counts):
                heard.findings.update(counts)
            case DriveEnded():
                complete = True
        if complete or time.monotonic() > deadline_s:
            stop.set()
    return heard
