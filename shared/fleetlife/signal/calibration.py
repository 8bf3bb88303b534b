"""How much stress at the gauge one unit of a channel stands for."""

from typing import NamedTuple

from fleetlife.blocks import Channel
from fleetlife.errors import InputError
from fleetlife.recordings.columns import is_unit
from fleetlife.settings.gauge import Bridge, Gauge
from fleetlife.units import Dimension, Unit, find_unit

IMPOSSIBLE_STRAIN = 0.02
IMPOSSIBLE_STRESS_MPA = 4200.0

_BRIDGE_RATIOS = {"v/v": 1.0, "mv/v": 1e-3, "uv/v": 1e-6}


class Sensitivity(NamedTuple):
    """The stress for one unit of a channel, and its limit. A strain stands as E times itself."""

    mpa_per_unit: float
    impossible_mpa: float


def calibrate(gauge: Gauge, youngs_modulus_mpa: float | None, channel: Channel) -> Sensitivity:
    """The sensitivity of one channel, from the spot's keys and what the data says of it."""
    unit = _agreed_unit(gauge, channel)
    known = find_unit(unit or "")

    if gauge.stress_per_unit is not None:
        scale, limit = gauge.stress_per_unit, IMPOSSIBLE_STRESS_MPA
    elif gauge.bridge is None and known and known.dimension is Dimension.STRESS:
        scale, limit = known.factor, IMPOSSIBLE_STRESS_MPA
    else:
        strain = _strain_per_unit(gauge, channel, unit)
        if youngs_modulus_mpa is None:
            raise InputError(
                f"channel {channel.name!r} measures strain, so its spot needs a modulus, "
                'such as youngs_modulus = "210 GPa"'
            )
        scale, limit = strain * youngs_modulus_mpa, IMPOSSIBLE_STRAIN * youngs_modulus_mpa
    return Sensitivity(scale, gauge.impossible_beyond or limit)


def _agreed_unit(gauge: Gauge, channel: Channel) -> str | None:
    if not gauge.unit or not channel.unit:
        return gauge.unit or channel.unit
    # A word that is known as no unit at all may be a logger's own way to spell the spot's.
    binding = is_unit(channel.unit) and channel.unit not in ("1", "-")
    if binding and _meaning(channel.unit) != _meaning(gauge.unit):
        raise InputError(
            f"channel {channel.name!r} is in {channel.unit}, but its spot says "
            f'unit = "{gauge.unit}"; correct or remove that key'
        )
    return gauge.unit


def _meaning(unit: str) -> Unit | str:
    return find_unit(unit) or _plain(unit).removesuffix("s")


def _plain(unit: str) -> str:
    return unit.casefold().replace("μ", "u").replace(" ", "")


def _strain_per_unit(gauge: Gauge, channel: Channel, unit: str | None) -> float:
    known = find_unit(unit or "")
    is_strain = known is not None and known.dimension in (Dimension.STRAIN, Dimension.FRACTION)

    if gauge.bridge is not None and gauge.gauge_factor is not None:
        ratio = _bridge_ratio(gauge, channel, unit)
        return 4 * ratio / (gauge.gauge_factor * _active_arms(gauge.bridge, gauge.poisson_ratio))
    if known and is_strain:
        return known.factor
    if unit is None:
        raise InputError(
            f"channel {channel.name!r} has no unit; give its spot "
            'unit = "um/m" or "MPa", or a stress_per_unit such as "25 MPa"'
        )
    cure = "bridge and gauge_factor" if _plain(unit) in _BRIDGE_RATIOS else 'unit = "um/m"'
    raise InputError(
        f"channel {channel.name!r} is in {unit!r}, which is not known as a stress or a strain; "
        f'give its spot a stress_per_unit such as "25 MPa", or {cure} if that is what it means'
    )


def _bridge_ratio(gauge: Gauge, channel: Channel, unit: str | None) -> float:
    """The bridge's output over its supply, in V/V, for one unit of the channel."""
    spelling = _plain(unit or "")
    if gauge.counts_per_mv_per_v is None and spelling in _BRIDGE_RATIOS:
        return _BRIDGE_RATIOS[spelling]
    if gauge.counts_per_mv_per_v and spelling not in _BRIDGE_RATIOS and not find_unit(spelling):
        return 1e-3 / gauge.counts_per_mv_per_v
    raise InputError(
        f"channel {channel.name!r} {f'is in {unit!r}' if unit else 'has no unit'}, but a bridge "
        'is read either in unit = "mV/V" or in counts with counts_per_mv_per_v'
    )


def _active_arms(bridge: Bridge, poisson_ratio: float) -> float:
    return {
        "quarter": 1.0,
        "half": 2.0,
        "half-poisson": 1 + poisson_ratio,
        "full": 4.0,
        "full-poisson": 2 * (1 + poisson_ratio),
    }[bridge]
