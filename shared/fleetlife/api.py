"""The public Python functions. Import them from `fleetlife`.

They are thin: each checks its arguments and calls what the command of the same purpose calls. They
print nothing, and write no file. Bad input raises `InputError`. The examples run in the checkout.
"""

import math
import warnings
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, get_args

from numpy.typing import ArrayLike

from fleetlife.archive import add_up, find_recordings
from fleetlife.archive.damage_maps import Detail
from fleetlife.archive.severity import SeveritySettings
from fleetlife.counting import ResidueRule
from fleetlife.errors import InputError
from fleetlife.life.questions import Questions
from fleetlife.settings.recordings import RecordingOptions
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Vehicle
from fleetlife.vehicle_file import load_vehicle, vehicle_of
from fleetlife.workbench.arguments import (
    FileName,
    as_labels,
    as_moment,
    as_path,
    as_paths,
    as_settings,
    called_from_python,
    one_or_more,
    positive,
    reworded,
)
from fleetlife.workbench.assessments import SpotAssessment, VehicleAssessment, assess_total
from fleetlife.workbench.curves import FitOptions, SNCurve, fit_tests, weld_class_curve
from fleetlife.workbench.cycles import CountedCycles, count_cycles
from fleetlife.workbench.samples import assess_samples
from fleetlife.workbench.severities import (
    SeverityComparison,
    compare_severities,
    equivalent_range_of,
)
from fleetlife.workbench.signals import Signal, Signals, as_signal, read_signals


def read(
    path: FileName, channels: str | int | Iterable[str | int] | None = None, **options: Any
) -> Signals:
    """Read a recording, in any format that the commands read, into arrays.

    Args:
        path: The file.
        channels: The names or numbers of the channels to read. By default, all are.
        **options: Keys of [recordings], for what the file leaves open: `rate="400 Hz"`,
            `dbc="bus.dbc"`, `decimal=","`.

    Returns:
        A mapping from each channel's name to its `Signal`, which has `values`, `time_s`,
        `rate_hz` and `unit`. All of them count their time from the same start.

    Example:
        >>> import fleetlife
        >>> strain = fleetlife.read("examples/simulated-drive.csv")["SG1"]
        >>> len(strain.values), strain.rate_hz, strain.unit
        (24000, 200.0, 'um/m')
    """
    with called_from_python():
        names = None if channels is None else [str(each) for each in one_or_more(channels)]
        return read_signals(as_path(path, "path"), names, _recording_keys(options).for_reading())


def rainflow(
    values: ArrayLike | Signal, residue: ResidueRule = "half", *, rate_hz: float | None = None
) -> CountedCycles:
    """Count the rainflow cycles of a signal, by the four-point rule and with no classes.

    Args:
        values: The samples: a list, an array, a pandas series or a `Signal`. NaN, None and masked
            values are missing samples, and are skipped.
        residue: How the turning points that never close are counted: as `"half"` cycles
            (ASTM E1049), as if the signal were to `"repeat"`, or `"none"` of them.
        rate_hz: Gives the cycles a time. A `Signal` brings its own.

    Returns:
        The cycles, as the arrays `range`, `mean`, `count`, `start` and `end`. The last two are
        positions in `values`, counted from 0, whatever the index of a series is.

    Example:
        >>> import fleetlife
        >>> cycles = fleetlife.rainflow([-2, 1, -3, 5, -1, 3, -4, 4, -2])
        >>> cycles.range.tolist()
        [3.0, 4.0, 8.0, 9.0, 4.0, 8.0, 6.0]
        >>> whole = cycles.count == 1
        >>> cycles.start[whole].tolist(), cycles.end[whole].tolist()
        ([4], [5])
    """
    if residue not in get_args(ResidueRule):
        raise InputError(f'residue must be "half", "repeat" or "none", not {residue!r}')
    signal = as_signal(values, rate_hz)
    return count_cycles(signal.values, signal.time_s, residue, signal.unit)


def equivalent_range(
    values: ArrayLike | Signal,
    m: float,
    n_eq: float | None = None,
    *,
    residue: Literal["half", "repeat"] = "half",
    rate_hz: float | None = None,
) -> float:
    """The constant range that does a signal's damage in `n_eq` cycles, on a curve of slope `m`.

    It is `(sum of n R^m / n_eq)^(1/m)` over the rainflow cycles, also known as the
    damage-equivalent load. It is a range, not an amplitude, and no mean-stress rule is applied.

    Args:
        values: The samples, as for `rainflow`.
        m: The slope of the S-N curve: 3 to 5 for welds.
        n_eq: The number of cycles. By default it is one a second, which needs the signal's time.
        residue: `"half"` or `"repeat"`, as for `rainflow`.
        rate_hz: Gives the signal a time. A `Signal` brings its own.

    Example:
        >>> import fleetlife
        >>> round(fleetlife.equivalent_range([-2, 1, -3, 5, -1, 3, -4, 4, -2], m=3, n_eq=1), 6)
        10.303998
    """
    keys = {"slopes": [positive(m, "m")], "n_eq": n_eq, "residue": residue}
    return equivalent_range_of(
        as_signal(values, rate_hz), validate(SeveritySettings, as_settings(keys))
    )


def severity(
    files: FileName | Iterable[FileName],
    m: float | Iterable[float],
    channels: str | int | Iterable[str | int] | None = None,
    *,
    n_eq: float | None = None,
    residue: Literal["half", "repeat"] = "half",
    validity_channel: str | None = None,
    speed_channel: str | None = None,
    speed_unit: str | None = None,
    latitude_channel: str | None = None,
    longitude_channel: str | None = None,
    progress: bool = False,
    **options: Any,
) -> SeverityComparison:
    """Compare how severe recordings are, with no curve, as `fleetlife severity` does.

    Args:
        files: Recordings, folders or glob patterns. Ratios are to the first.
        m: One slope, or several.
        channels: The names or numbers of the channels. By default, all.
        n_eq: The cycles of the equivalent range. By default, one a second.
        residue: `"half"` or `"repeat"`, as for `rainflow`.
        validity_channel: Samples are left out while this channel is 0.
        speed_channel: Gives the figures per km. Without it, the positions do.
        speed_unit: Its unit, where the file has none.
        latitude_channel: With `longitude_channel`, gives the route.
        longitude_channel: Both are in degrees.
        progress: Show on standard error how far a long count has come.
        **options: Keys of [recordings], as for `read`.

    Example:
        >>> import fleetlife
        >>> result = fleetlife.severity("examples/simulated-drive.csv", m=5)
        >>> strain = result.recordings[0].channels["SG1"]
        >>> strain.n_eq, round(strain.equivalent_range), strain.unit
        (120.0, 86, 'um/m')
    """
    keys = {
        "slopes": [positive(each, "m") for each in one_or_more(m)],
        "channels": None if channels is None else one_or_more(channels),
        "n_eq": n_eq,
        "residue": residue,
        "validity_channel": validity_channel,
        "speed_channel": speed_channel,
        "speed_unit": speed_unit,
        "latitude_channel": latitude_channel,
        "longitude_channel": longitude_channel,
    }
    with called_from_python(progress):
        settings = validate(SeveritySettings, as_settings(keys))
        paths = find_recordings(as_paths(files, "files"))
        return compare_severities(paths, settings, _recording_keys(options).for_reading(), None)


def fit(
    tests: FileName | Mapping[str, ArrayLike],
    kind: Literal["basquin", "woehler", "strain", "manson-coffin", "threshold"] | None = None,
    *,
    slope: float | None = None,
    youngs_modulus: str | None = None,
    hardening_exponent: float | None = None,
    **keys: Any,
) -> SNCurve:
    """Fit a probabilistic curve to constant-amplitude tests, as `fleetlife fit` does.

    Args:
        tests: A table with a row for each specimen: a file, a data frame, or a mapping of columns,
            such as `{"stress_amplitude_mpa": [...], "cycles": [...], "run_out": [...]}`.
        kind: By default `"basquin"`, or `"strain"` for a table of strains.
        slope: Take this slope m instead of fitting it.
        youngs_modulus: For a Manson-Coffin curve, such as `"210 GPa"`.
        hardening_exponent: For a threshold curve.
        **keys: How to read the table, such as `measure="range"` or `life_unit="thousands"`, and
            further keys of the curve, such as `failure="crack"`.

    Example:
        >>> import fleetlife
        >>> curve = fleetlife.fit("examples/weld-tests.csv")
        >>> round(curve.constants["b"], 5), round(curve.constants["s_n"], 3)
        (-0.22921, 0.213)
    """
    given = {"kind": kind, "slope": slope, "youngs_modulus": youngs_modulus}
    with called_from_python():
        options = validate(
            FitOptions, as_settings(given | {"hardening_exponent": hardening_exponent})
        )
        return fit_tests(tests, options, as_settings(keys))


def weld_class(code: str, name: str | int, thickness: str | None = None, **keys: Any) -> SNCurve:
    """The curve of a design code's detail class. Its constants are second-hand: check them.

    Args:
        code: `"EN 1993-1-9"`, `"IIW"`, `"BS 7608"` or `"DNV-RP-C203"`.
        name: The class, such as `"71"` or `"F2"`.
        thickness: Of the plate, such as `"30 mm"`, where the code's thickness rule applies.
        **keys: Further keys of a weld class, such as `s_n=0.25`.

    Example:
        >>> import fleetlife
        >>> toe = fleetlife.weld_class("EN 1993-1-9", "71")
        >>> toe.to_dict()["knee_cycles"] == 5e6
        True
    """
    return weld_class_curve(
        as_settings({"code": code, "class": name, "thickness": thickness, **keys})
    )


def assess_signal(
    values: ArrayLike | Signal | Mapping[str, ArrayLike | Signal],
    rate_hz: float | None = None,
    *,
    curve: SNCurve | Mapping[str, Any],
    ask: Mapping[str, Any] | None = None,
    **keys: Any,
) -> SpotAssessment:
    """Assess one spot from samples in memory, as `assess` would from a recording of them.

    Args:
        values: The samples, as for `rainflow`. They are stresses in MPa, unless `unit`,
            `stress_per_unit` or a `Signal` says otherwise. Where keys name channels, as those of a
            rosette do, give a mapping or a data frame of them.
        rate_hz: The sample rate. A `Signal` brings its own.
        curve: What `fit` or `weld_class` gave, or the keys of a table of [curves].
        ask: Further questions, such as `{"future_load": 0.9}`.
        **keys: Any keys of a spot or of [vehicle], written as in vehicle.toml:
            `required_life="20000 h"`, `stress_factor=1.3`, `duty="10 h/day"`.

    Returns:
        The assessment, with `damage`, `life`, `safety`, `warnings` and `events`.

    Example:
        >>> import fleetlife
        >>> stress_mpa = 0.21 * fleetlife.read("examples/simulated-drive.csv")["SG1"].values
        >>> weld = fleetlife.fit("examples/weld-tests.csv")
        >>> spot = fleetlife.assess_signal(stress_mpa, 200, curve=weld, required_life="20000 h")
        >>> round(spot.safety.l_g, -2), spot.safety.unit, spot.safety.reliable
        (20500.0, 'hours', True)
    """
    with called_from_python():
        return assess_samples(values, rate_hz, as_settings({"curve": curve, **keys}), _asked(ask))


def assess(
    files: FileName | Iterable[FileName],
    settings: FileName | Mapping[str, Any] | Vehicle,
    *,
    in_service: bool = False,
    ask: Mapping[str, Any] | None = None,
    labels: Mapping[str, str] | None = None,
    start: datetime | str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> VehicleAssessment:
    """Assess each spot of a vehicle from its recordings, as `fleetlife assess` does.

    Of several files, one that cannot be read is left out with a warning, and is in `skipped`.

    Args:
        files: Recordings, folders or glob patterns. They are added in the order of time.
        settings: A vehicle.toml, or its tables as a mapping, whose paths then start from the
            working folder. A curve in it may be what `fit` or `weld_class` gave.
        in_service: The recordings are the vehicle's dated history, and not a sample of its
            service. Time that they lack is charged, as on the server.
        ask: Further questions, such as `{"future_load": 0.9}`.
        labels: For all the drives, such as `{"road": "paving"}`.
        start: When the drive began, for one file that does not say.
        jobs: How many files are counted at once. Above 1 each has a process, so a script must call
            this under `if __name__ == "__main__":`.
        scheduler: The address of a Dask cluster to count on.
        progress: Show on standard error how far a long count has come.
        **options: Keys of [recordings], which overrule those of the settings.

    Returns:
        The assessment, with a `SpotAssessment` for each of its `spots`.

    Example:
        >>> import fleetlife
        >>> result = fleetlife.assess("examples/simulated-drive.csv", "examples/vehicle.toml")
        >>> weld = result.spots["rear-weld"]
        >>> round(weld.safety.l_g, 2), weld.safety.unit, weld.safety.reliable
        (2.8, 'years', False)
        >>> round(weld.events[0].time_s)
        106
    """
    with called_from_python(progress):
        vehicle, config = _vehicle(settings)
        vehicle, questions = vehicle.with_recordings(_recording_keys(options)), _asked(ask)
        total = add_up(
            find_recordings(as_paths(files, "files")),
            vehicle,
            labels=as_labels(labels),
            start=as_moment(start, "start"),
            scheduler=scheduler,
            jobs=math.ceil(positive(jobs, "jobs")),
            detail=Detail.CHARTS,
            resumable=False,
        )
        result = assess_total(total, vehicle, questions, config, in_service=in_service)
    for skipped in result.skipped:
        warnings.warn(f"skipped {reworded(skipped.reason)}", stacklevel=2)
    return result


def _vehicle(settings: FileName | Mapping[str, Any] | Vehicle) -> tuple[Vehicle, Path | None]:
    """The vehicle, and the file that it is from."""
    if isinstance(settings, Vehicle):
        return settings, None
    if isinstance(settings, Mapping):
        return vehicle_of(as_settings(settings), "settings", Path.cwd()), None
    path = as_path(settings, "settings")
    return load_vehicle(path), path


def _recording_keys(options: Mapping[str, Any]) -> RecordingOptions:
    return validate(RecordingOptions, as_settings(options), folder=Path.cwd())


def _asked(ask: Mapping[str, Any] | None) -> Questions | None:
    return validate(Questions, as_settings(ask), "ask") if ask else None
