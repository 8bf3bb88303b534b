"""How much damage a faulty gauge may have hidden, beyond what its time is charged.

The time of a fault is charged at the rate of the sound signal, which is the best guess. But a
verdict of "reliable" has to hold at the worst one, in which that time was far rougher. All of this
is read from the total summary, so it is the same offline, on board and on the server.
"""

import math

from fleetlife.formatting import duration_text, percent, significant
from fleetlife.life.usage import doubted_rate_factor, measured_hours
from fleetlife.monitoring.findings import CLIPPING, FINDINGS
from fleetlife.summary import Summary
from fleetlife.units import SECONDS_PER_HOUR

# The factor where nothing bounds what is hidden. Single precision holds it exactly.
UNBOUNDED = 2.0**40

# A gauge cannot vouch for its spot if it was faulty, or saw nothing, for more of the logged time.
_MOST_FAULTY_SHARE, _MOST_BLIND_SHARE = 0.5, 0.9
# Nor if, with quiet time too, less than this is left.
_LEAST_SOUND_SHARE = 1 / 3
# In under an hour, one blow can outweigh all the rest, and the fault may have hidden just that one.
_MOST_FAULTY_SHARE_AT_FIRST = 0.1

# How many times the sound rate a time may have borne. A dead gauge's: this after one sound hour,
# and less with the root of their number.
_DEAD_AFTER_AN_HOUR, _LEAST_FOR_DEAD = 30.0, 4.0
# Cut peaks are where the damage is. At twice the height and a slope of 5, they did this much more.
_LEAST_FOR_DOUBTED = 2.0**5
# Quiet time is most often a stop. But if it is not, minutes of sound signal say little about it.
_QUIET_AFTER_AN_HOUR, _LEAST_FOR_QUIET = 8.0, 2.0


def hidden_factor(summary: Summary, damage_at_p_a: float) -> float:
    """By how many times the damage may exceed what is charged: 1 for a sound gauge."""
    usage = summary.usage
    if is_mostly_blind(summary):
        return UNBOUNDED
    if not (usage.dead_s or usage.doubted_s or usage.quiet_s):
        return 1.0
    measured_s = measured_hours(usage) * SECONDS_PER_HOUR
    sound_s = measured_s - usage.doubted_s - usage.quiet_s
    if (
        usage.dead_s + usage.doubted_s > _most_faulty_share(sound_s) * (measured_s + usage.dead_s)
        or sound_s <= _LEAST_SOUND_SHARE * (measured_s + usage.dead_s)
        # Peaks that were cut below a fatigue limit leave no damage to go by.
        or (CLIPPING in summary.findings and not damage_at_p_a)
    ):
        return UNBOUNDED

    # Rates are shares of the counted damage a second.
    charged_rate = doubted_rate_factor(summary) / measured_s
    rate = max((1 - summary.doubted_share) / sound_s, charged_rate)
    worst = _at_worst(summary, 1.0, rate, sound_s)
    return max(worst / (charged_rate * (measured_s + usage.dead_s)), 1.0)


def hidden_factor_after(
    factor: float, hours: float, per_hour: float, since: Summary, counted: float
) -> float:
    """The factor of a life of measured `hours` at a rate, once a further summary has `counted`."""
    usage, before_s = since.usage, hours * SECONDS_PER_HOUR
    if not (usage.dead_s or usage.doubted_s or usage.quiet_s):
        return factor
    rate, measured_s = per_hour / SECONDS_PER_HOUR, usage.duration_s - usage.blind_s
    sound_s = before_s + measured_s - usage.doubted_s - usage.quiet_s
    faulty_s = usage.dead_s + usage.doubted_s
    if faulty_s >= _most_faulty_share(sound_s) * (sound_s + faulty_s) or (
        CLIPPING in since.findings and not rate
    ):
        return UNBOUNDED
    worst = factor * rate * before_s + _at_worst(since, counted, rate, sound_s)
    charged = rate * (before_s + usage.dead_s) + counted
    return min(max(worst / charged, 1.0), UNBOUNDED) if charged else factor


def _most_faulty_share(sound_s: float) -> float:
    return _MOST_FAULTY_SHARE_AT_FIRST if sound_s < SECONDS_PER_HOUR else _MOST_FAULTY_SHARE


def _at_worst(summary: Summary, counted: float, rate: float, sound_s: float) -> float:
    """The most damage that a summary may stand for, by a `rate` that `sound_s` have shown."""
    usage, doubted = summary.usage, counted * summary.doubted_share
    root_hours = math.sqrt(sound_s / SECONDS_PER_HOUR)
    for_dead = max(_DEAD_AFTER_AN_HOUR / root_hours, _LEAST_FOR_DEAD)
    for_quiet = max(_QUIET_AFTER_AN_HOUR / root_hours, _LEAST_FOR_QUIET)
    return (
        counted
        - doubted
        + max(for_dead, _LEAST_FOR_DOUBTED) * max(doubted, rate * usage.doubted_s)
        + rate * (for_dead * usage.dead_s + for_quiet * usage.quiet_s)
    )


def is_mostly_blind(summary: Summary) -> bool:
    return summary.usage.blind_s > _MOST_BLIND_SHARE * summary.usage.duration_s


def doubt_text(summary: Summary, factor: float) -> str:
    """Which findings can hide damage, over how much time, and how much."""
    usage = summary.usage
    codes = [
        code
        for code in sorted(summary.findings)
        if code in FINDINGS and FINDINGS[code].can == "hide"
    ]
    hidden_s = usage.dead_s + usage.doubted_s + usage.quiet_s
    if is_mostly_blind(summary):
        hidden_s = max(hidden_s, usage.blind_s)
    how_much = f"the damage may be {significant(factor)} times what is charged"
    if factor >= UNBOUNDED:
        how_much = "the rest of the signal cannot tell how much"
    if not hidden_s:
        return f"The gauge may have hidden damage before this count began, and {how_much}."
    return (
        f"The gauge may have hidden damage in {duration_text(hidden_s / SECONDS_PER_HOUR)}, or "
        f"{percent(min(hidden_s / usage.duration_s, 1.0))} of the logged time"
        f"{f' ({listed})' if (listed := ', '.join(codes)) else ''}, and {how_much}."
    )
