"""What can be found wrong with a signal. A summary counts each finding under its code."""

from typing import Literal, NamedTuple

from fleetlife.signal.chain import IMPOSSIBLE, MISSING, OUT_OF_RANGE, STEP_REMOVED
from fleetlife.summary.summary import RESIDUE_CAPPED

SPIKES = "suspected-spikes"
CLIPPING = "clipping"
STUCK = "stuck-gauge"
DEAD = "dead-gauge"
SILENT = "silent-gauge"
QUIET = "long-quiet"
STANDSTILL = "long-standstill"
UNZEROED = "not-zeroed"
DRIFT = "drift"
LOW_RATE = "low-sample-rate"
OVERRUN = "overrun"
LOST_FRAMES = "lost-frames"


class Finding(NamedTuple):
    """A kind of finding. A `fault` needs work on the gauge; `counts` is the unit of its count.

    `can` says what it can do to the damage. `Usage` and `Summary.suspects` say over which time.
    """

    fault: bool
    counts: str
    text: str
    can: Literal["hide", "invent"] | None = None


FINDINGS = {
    MISSING: Finding(False, "samples", "Samples are missing, and were skipped."),
    OUT_OF_RANGE: Finding(
        True,
        "samples",
        "Readings outside valid_range were left out. Check the gauge's wiring.",
        "hide",
    ),
    STEP_REMOVED: Finding(
        True,
        "samples",
        "Lone jumps beyond max_step were left out. Check the cable's shielding.",
        "hide",
    ),
    IMPOSSIBLE: Finding(
        True,
        "samples",
        "Readings that no metal can bear were left out. Check the converter, the unit and zero.",
        "hide",
    ),
    SPIKES: Finding(
        True,
        "times",
        "The reading jumped in single steps, as no structure does: a spike or a false offset. It "
        "was counted, and may overstate the damage. Check the gauge's contacts.",
        "invent",
    ),
    CLIPPING: Finding(
        True,
        "peaks",
        "Peaks are cut off, or left out by valid_range or max_step, so the damage is understated. "
        "Widen the amplifier's range, or those limits.",
        "hide",
    ),
    STUCK: Finding(
        True,
        "samples",
        "The gauge's reading froze, or its samples were repeated. Check the converter, and log at "
        "its own rate; if the vehicle was only parked, set speed_channel or ignition_channel.",
        "hide",
    ),
    DEAD: Finding(
        True,
        "samples",
        "The gauge showed only noise or hum while the vehicle moved. Check that it is still bonded "
        "and connected; if it bears so little load, lower noise_range.",
        "hide",
    ),
    QUIET: Finding(
        False,
        "samples",
        "The gauge showed only noise or hum for minutes, which were counted as driving. If the "
        "vehicle was parked, set speed_channel or ignition_channel; if not, check the gauge.",
        "hide",
    ),
    STANDSTILL: Finding(
        False,
        "seconds",
        "The vehicle stood for over half an hour, which was counted as operating time and lowers "
        "the damage per hour. If it was parked, set ignition_channel, or cut the recording.",
    ),
    SILENT: Finding(
        True,
        "seconds",
        "The gauge sent nothing while the drive went on. Check its connection.",
        "hide",
    ),
    UNZEROED: Finding(
        False,
        "windows",
        "The mean stress is far larger than the signal, as from a gauge that was not zeroed. "
        "Set zero, and static_stress if the load is real.",
    ),
    DRIFT: Finding(
        False,
        "windows",
        "The mean moves steadily one way. That counts as a change of load would, unless "
        "remove_drift is set. If the gauge drifts, compensate for temperature.",
    ),
    LOW_RATE: Finding(
        False,
        "windows",
        "The largest cycles have fewer than 12 samples each, so peaks are missed and the damage "
        "is understated. Sample faster.",
    ),
    OVERRUN: Finding(False, "times", "The logger fell behind its source, and samples were lost."),
    LOST_FRAMES: Finding(False, "frames", "Frames from the source were lost or garbled."),
    RESIDUE_CAPPED: Finding(
        False,
        "cycles",
        "A long ring-down left too many open cycles; the smallest were closed on the safe side.",
    ),
}
