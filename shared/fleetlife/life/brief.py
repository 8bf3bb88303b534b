"""A life's status in a few dozen bytes, and how a logger goes on from it.

The server sends the brief of each spot. The logger adds what it has counted since, by the
timeline's rules as far as they need no history: harsher service raises the damage rate at once,
and milder service leaves it until the server has judged that.
"""

import math
import struct
from typing import Self

import msgspec
from msgspec import Struct, msgpack, structs

from fleetlife.errors import InputError
from fleetlife.life.fldf import damage_at
from fleetlife.life.hidden_damage import UNBOUNDED, hidden_factor_after
from fleetlife.life.projection import finite
from fleetlife.life.rate_changes import LASTING_HOURS, LASTING_S
from fleetlife.life.status import LifeStatus, life_status
from fleetlife.life.usage import LifeScale, LifeUnit, UsageRate, mean_speed_kmh
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary
from fleetlife.units import DAY_S, SECONDS_PER_HOUR

_FIGURES = struct.Struct("<9f")
_LARGEST_FIGURE = 1e38
# A life stays assured on the server's word while it is this share of what the server judged.
_AS_LONG = 0.98


class _Packed(Struct, array_like=True):
    figures: bytes
    reliable: bool | None
    cracked: bool
    whole: bool
    doubted: bool
    assured: bool | None = None


class LifeBrief(Struct, frozen=True):
    """A life at its allowed probability. The names are those of `LifeStatus`.

    `per_hour` is the share of the life that an hour uses from now on. `whole` is false where some
    use cannot be put into hours. While the gauge is `doubted`, no hour is charged below that rate.
    """

    life_used: float
    per_hour: float
    hours: float
    measured_hours: float
    km: float | None
    years: float | None
    speed_kmh: float | None
    hours_per_day: float | None
    hidden_factor: float
    reliable: bool | None
    cracked: bool
    whole: bool
    doubted: bool
    assured: bool | None = None

    @classmethod
    def of(cls, status: LifeStatus) -> Self:
        if status.remaining_hours and status.life_used < 1:
            per_hour = (1 - status.life_used) / status.remaining_hours
        else:
            per_hour = damage_at(status.quantiles.z, status.quantiles.per_hour, status.p_a)
        return cls(
            status.life_used,
            per_hour,
            status.hours,
            status.measured_hours,
            status.km,
            status.years,
            status.speed_kmh,
            status.hours_per_day,
            status.hidden_factor,
            status.reliable,
            status.cracked,
            whole=status.remaining_hours is not None or not per_hour,
            doubted=(status.rate_change or 1.0) < 1,
            assured=status.assured,
        )

    def pack(self) -> bytes:
        """As sent; docs/protocol.md has the format."""
        fields = structs.astuple(self)
        figures = (math.nan if each is None else min(each, _LARGEST_FIGURE) for each in fields[:9])
        return msgpack.encode(_Packed(_FIGURES.pack(*figures), *fields[9:]))

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        try:
            packed = msgpack.decode(data, type=_Packed)
            figures = _FIGURES.unpack_from(packed.figures)
        except (msgspec.DecodeError, struct.error) as error:
            raise InputError(f"unreadable status: {error}") from None
        lacks_one = math.isnan(sum(figures[:4]) + figures[8])
        if lacks_one or any(each < 0 or each == math.inf for each in figures):
            raise InputError("unreadable status: it has an impossible figure")
        return cls(*map(finite, figures), *structs.astuple(packed)[1:])  # type: ignore[arg-type]

    def unit(self, criteria: Criteria) -> LifeUnit:
        """The unit of the verdict: that of the required life, or else years if they are known."""
        if required := criteria.required_life:
            return required.unit
        return "years" if self._usage_rate.per_hour("years") else "hours"

    def life(self, unit: LifeUnit) -> float | None:
        """L_g. None is unknown or infinite."""
        scale = LifeScale.of(self.hours, getattr(self, unit), self._usage_rate.per_hour(unit))
        if scale is None or not self.measured_hours:
            return None
        if self.life_used >= 1:
            return scale.from_hours(self.hours / self.life_used)
        left_hours = (1 - self.life_used) / self.per_hour if self.per_hour else math.inf
        return finite(scale.from_hours(self.hours + left_hours))

    def remaining(self, unit: LifeUnit) -> float | None:
        """What is left of `life`."""
        if self.cracked:
            return 0.0
        life, used = self.life(unit), getattr(self, unit)
        return None if life is None or not self.whole else max(life - used, 0.0)

    def is_withheld(self, criteria: Criteria) -> bool:
        """Whether there is no verdict because of what the gauge may have hidden."""
        return bool(criteria.required_life) and self.reliable is None and self.hidden_factor > 1

    def after(self, since: Summary, criteria: Criteria) -> Self:
        """The life once it has also borne the service of a summary."""
        usage = since.usage
        if not usage.duration_s:
            return self
        new = life_status(since, criteria.model_copy(update={"prior_use": None}), Operation())
        speed_kmh = self.speed_kmh or mean_speed_kmh(usage.distance_km, usage.distance_s, None)
        hours = usage.duration_s / SECONDS_PER_HOUR
        km = usage.unlogged_km + hours * (new.speed_kmh or speed_kmh or 0.0)
        hours += usage.unlogged_km / speed_kmh if speed_kmh else 0.0

        used, measured_hours = new.counted_used, self.measured_hours + new.measured_hours
        if self.doubted or usage.doubted_s:
            used = max(used, self.per_hour * new.measured_hours)
        per_hour = future = self.per_hour
        if new.measured_hours and used > per_hour * new.measured_hours:
            per_hour = future = (per_hour * self.measured_hours + used) / measured_hours
            if self._is_lasting(new.measured_hours):
                future = used / new.measured_hours
        # Service that no gauge saw was charged at the mean rate, and rises with it.
        used += (per_hour - self.per_hour) * (self.hours - self.measured_hours)
        used += future * (hours - new.measured_hours)

        years_per_hour = self._usage_rate.per_hour("years") or 0.0
        later = structs.replace(
            self,
            life_used=self.life_used + used,
            per_hour=future,
            hours=self.hours + hours,
            measured_hours=measured_hours,
            km=None if self.km is None else self.km + km,
            years=None if self.years is None else self.years + hours * years_per_hour,
            hidden_factor=hidden_factor_after(
                self.hidden_factor, self.measured_hours, self.per_hour, since, new.counted_used
            ),
            whole=self.whole and bool(speed_kmh or not usage.unlogged_km),
        )
        reliable = later._judged(criteria)
        assured = reliable and self.assured
        if assured and (
            later.life_used >= 1 or later._hours_of_life < _AS_LONG * self._hours_of_life
        ):
            assured = False
        return structs.replace(later, reliable=reliable, assured=assured)

    @property
    def _hours_of_life(self) -> float:
        return self.life("hours") or math.inf

    @property
    def _usage_rate(self) -> UsageRate:
        return UsageRate(self.speed_kmh, self.hours_per_day)

    def _is_lasting(self, hours: float) -> bool:
        """Whether so much driving takes as long as a change of rate must hold."""
        return hours >= max(LASTING_HOURS, (self.hours_per_day or 0.0) * LASTING_S / DAY_S)

    def _judged(self, criteria: Criteria) -> bool | None:
        """Whether it is reliable. Where the server would not say yes, neither does this."""
        required = criteria.required_life
        if self.cracked or required is None:
            return self.reliable
        if (l_g := self.life(required.unit)) is not None and l_g <= required.value:
            return False
        factor = self.hidden_factor
        worst = structs.replace(
            self, life_used=factor * self.life_used, per_hour=factor * self.per_hour
        )
        if factor >= UNBOUNDED or (worst.life(required.unit) or math.inf) <= required.value:
            return None
        return self.reliable if l_g is None or self.reliable is None else True
