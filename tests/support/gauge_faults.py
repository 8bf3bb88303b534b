"""Simulated healthy drives, and the faults of a gauge to put into them. A seed gives both."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fleetlife.blocks import Block, Channel, Trace
from fleetlife.life.status import life_status
from fleetlife.monitoring import VehicleMonitor
from fleetlife.monitoring.findings import FINDINGS
from fleetlife.settings.operation import Operation
from fleetlife.signal.road import simulated_drive
from fleetlife.summary import Summary
from support.spots import weld_spot, weld_vehicle

RATES_HZ = (25, 50, 100, 200, 400, 1000, 2000)


@dataclass(frozen=True)
class SimulatedDrive:
    """`load` is the true stress, `stress` what the gauge read, and `speed_kmh` is at 1 Hz."""

    rate_hz: float
    load: np.ndarray
    stress: np.ndarray
    speed_kmh: np.ndarray | None
    step_mpa: float = 0.0

    @property
    def time_s(self):
        return np.arange(len(self.stress)) / self.rate_hz

    @cached_property
    def as_counted(self):
        return self.summary()

    def reading(self, stress):
        """This drive with another signal, through the same converter."""
        return replace(self, stress=_converted(stress, self.step_mpa))

    def summary(self, report_every_s=None, block_s=None, **keys):
        reports = self.reports(report_every_s, block_s, **keys)
        return Summary.sum(reports[0].model, reports)

    def reports(self, report_every_s=None, block_s=None, **keys):
        channels = {"gauge": Channel("gauge", None, self.rate_hz)}
        traces = {"gauge": Trace(np.rint(self.time_s * 1e6).astype(np.int64), self.stress)}
        vehicle = weld_vehicle(keys)
        if self.speed_kmh is not None:
            vehicle = weld_vehicle(keys, speed_channel="speed")
            channels["speed"] = Channel("speed", "km/h", 1)
            traces["speed"] = Trace(np.arange(len(self.speed_kmh)) * 1_000_000, self.speed_kmh)
        monitor, reports = VehicleMonitor(vehicle, channels), []
        rest = Block(0, round(len(self.stress) / self.rate_hz * 1e6), traces)
        every_us, block_us = (round(1e6 * (s or 1e6)) for s in (report_every_s, block_s))
        while True:
            cut_us = (rest.start_us // every_us + 1) * every_us
            if (end_us := min(cut_us, rest.start_us + block_us)) >= rest.end_us:
                monitor.feed(rest)
                return [*reports, monitor.cut(last=True)["weld"]]
            block, rest = rest.split(end_us)
            monitor.feed(block)
            if end_us == cut_us:
                reports.append(monitor.cut()["weld"])


def band_noise(random, duration_s, rate_hz, spread=0.3):
    """Noise of 1 to 2.5 Hz with a deviation of 1, under a slowly changing roughness."""
    samples = round(duration_s * rate_hz)
    frequency_hz = np.fft.rfftfreq(samples, 1 / rate_hz)
    spectrum = np.fft.rfft(random.standard_normal(samples))
    noise = np.fft.irfft(spectrum * ((frequency_hz >= 1) & (frequency_hz <= 2.5)), samples)
    knots = random.normal(0, spread, int(duration_s // 30) + 2)
    return (
        noise
        / noise.std()
        * np.exp(np.interp(np.arange(samples) / rate_hz / 30, range(len(knots)), knots))
    )


def pothole(rate_hz, peak_mpa, ring_hz, damping=0.2, phase=0.0):
    angle = 2 * np.pi * ring_hz * np.arange(round(2 * rate_hz)) / rate_hz
    return peak_mpa * np.exp(-damping * angle) * np.sin(np.sqrt(1 - damping**2) * angle + phase)


def healthy_drive(seed, duration_s=600, rate_hz=None, speed=None, stops=True, quickest_stop_s=1e-6):
    """A road or band noise, with any of: stops, potholes, noise, hum and a coarse converter.

    Unless `quickest_stop_s` is set, the load may stop within a sample, as no real one can.
    """
    random = np.random.default_rng([seed, 1])
    rate_hz = rate_hz or random.choice(RATES_HZ)
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    if random.random() < 0.7:
        load = simulated_drive(duration_s, rate_hz, seed) * random.uniform(1, 4)
    else:
        load = band_noise(
            random, duration_s, rate_hz, random.choice([0, 0.3, 0.6])
        ) * random.uniform(3, 10)
    deviation_mpa = load.std()

    same = random.random() < 0.3
    for _ in range(random.choice([0, 0, 2, 10]) * duration_s // 600):
        shape = (
            (40, 12, 0.2, 0)
            if same
            else (
                random.uniform(15, 80) * random.choice([-1, 1]),
                random.uniform(8, 25),
                random.uniform(0.08, 0.2),
                random.choice([0, np.pi / 2]),
            )
        )
        blow = pothole(rate_hz, *shape)
        at = random.integers(len(load) - len(blow))
        load[at : at + len(blow)] += blow

    moving, at_s = np.ones(len(load)), random.uniform(-20, 100)
    ramp_s = random.choice([quickest_stop_s, 3])
    for _ in range(duration_s if stops and random.random() < 0.6 else 0):
        if at_s > duration_s:
            break
        half_s = random.uniform(5, 45)
        near = slice(*time_s.searchsorted([at_s - ramp_s, at_s + 2 * half_s + ramp_s]))
        moving[near] = np.clip((np.abs(time_s[near] - at_s - half_s) - half_s) / ramp_s, 0, 1)
        at_s += 2 * half_s + random.uniform(30, 200)
    load = load * moving + random.choice([0, 0, 30, -20])

    stress = load + random.choice([0.01, 0.03, 0.03, 0.1, 0.2]) * random.standard_normal(len(load))
    if random.random() < 0.5:
        stress += random.uniform(0.02, 0.3) * deviation_mpa * _hum(random, time_s)
    step_mpa = random.choice([0, 0, 0.01, 0.05, 0.21, 0.21, 0.5])
    has_speed = random.random() < 0.5 if speed is None else speed
    speed_kmh = 30 * moving[:: int(rate_hz)] if has_speed else None
    return SimulatedDrive(float(rate_hz), load, _converted(stress, step_mpa), speed_kmh, step_mpa)


def _converted(stress, step_mpa):
    return np.round(stress / step_mpa) * step_mpa if step_mpa else stress


def _hum(random, time_s):
    """The mains or a railway's supply: a little off its frequency, and at times with a harmonic."""
    frequency_hz = random.choice([50, 50, 60, 16.7, 100]) + random.choice([0, 1]) * random.normal(
        0, 0.03
    )
    angle = 2 * np.pi * frequency_hz * time_s + random.uniform(0, 6)
    return np.sin(angle) + random.choice([0, 0.3]) * np.sin(3 * angle)


def _during(random, drive):
    """From the start or from some time on, to the end or nearly."""
    time_s = drive.time_s / drive.time_s[-1]
    start, end = (
        random.choice([0, random.uniform(0, 0.6)]),
        random.choice([1, random.uniform(0.8, 1)]),
    )
    return (time_s >= start) & (time_s <= end)


def _now_and_then(random, drive, periods_s):
    period_s = np.exp(random.uniform(*np.log(periods_s)))
    return _during(random, drive) & (drive.time_s / period_s % 1 > random.uniform(0.2, 0.7))


def _held(drive, holding):
    return drive.reading(drive.stress[np.maximum.accumulate(np.arange(len(holding)) * ~holding)])


def _instead(random, drive, where, hum_mpa, noise_mpa):
    false = hum_mpa * _hum(random, drive.time_s) + noise_mpa * random.standard_normal(len(where))
    return drive.reading(np.where(where, np.median(drive.stress) + false, drive.stress)), {}


def hum(random, drive):
    hum_mpa = np.exp(random.uniform(np.log(0.3), np.log(5)))
    noise_mpa = hum_mpa * random.choice([0, 0.03, 0.3])
    return _instead(random, drive, _during(random, drive), hum_mpa, noise_mpa)


def noise(random, drive):
    return _instead(random, drive, _during(random, drive), 0, np.exp(random.uniform(-3, 1)))


def loose_contact(random, drive):
    where = _now_and_then(random, drive, (30, 200))
    return _instead(random, drive, where, random.choice([0, 1]), random.uniform(0.03, 0.5))


def freezes(random, drive):
    return _held(drive, _now_and_then(random, drive, (1, 120))), {}


def noisy_freezes(random, drive):
    frozen = _held(drive, _now_and_then(random, drive, (3, 120))).stress
    return drive.reading(
        frozen + random.uniform(0.01, 0.1) * random.standard_normal(len(frozen))
    ), {}


def repeats(random, drive):
    times = max(round(drive.rate_hz / random.uniform(3, 35)), 2)
    return _held(drive, _during(random, drive) & (np.arange(len(drive.stress)) % times > 0)), {}


def _limits(random, drive):
    middle = np.median(drive.stress)
    reach = random.uniform(0.15, 0.7) * np.abs(drive.stress - middle).max()
    return middle - reach * random.choice([1, 1, 10]), middle + reach


def clipping(random, drive):
    cut = np.clip(drive.stress, *_limits(random, drive))
    return drive.reading(np.where(_during(random, drive), cut, drive.stress)), {}


def noisy_clipping(random, drive):
    clipped = clipping(random, drive)[0].stress
    return drive.reading(
        clipped + random.uniform(0.01, 0.08) * random.standard_normal(len(clipped))
    ), {}


def narrow_valid_range(random, drive):
    return drive, {"valid_range": [float(limit) for limit in _limits(random, drive)]}


def _added(random, drive, lengths, shape):
    stress = drive.stress.copy()
    size_mpa = np.ptp(stress) * random.uniform(1.2, 8) * random.choice([-1, 1])
    for _ in range(random.choice([1, 1, 5])):
        length = max(round(np.exp(random.uniform(*np.log(lengths)))), 1)
        at = random.integers(len(stress) - length)
        stress[at : at + length] += size_mpa * shape(length)
    return drive.reading(stress), {}


def spikes(random, drive):
    return _added(random, drive, (1, 3), np.ones)


def bursts(random, drive):
    return _added(random, drive, (4, 100), lambda length: random.uniform(-1, 1, length))


def false_offset(random, drive):
    return _added(random, drive, (0.1 * drive.rate_hz, 40 * drive.rate_hz), np.ones)


HIDING = (
    hum,
    noise,
    loose_contact,
    freezes,
    noisy_freezes,
    repeats,
    clipping,
    noisy_clipping,
    narrow_valid_range,
)
INVENTING = (spikes, bursts, false_offset)


def faulty_drive(fault, seed, **options):
    """A healthy drive, the same with the fault, and the keys that its spot then has."""
    healthy = healthy_drive(seed, **options)
    return healthy, *fault(np.random.default_rng([seed, 2]), healthy)


def faults_in(summary):
    return {code for code in summary.findings if FINDINGS[code].fault}


@dataclass(frozen=True)
class Trial:
    """A faulty drive and its summary, and the summary that a sound gauge would have given."""

    drive: SimulatedDrive
    summary: Summary
    truth: Summary
    found: bool

    def says_reliable(self, shortfall):
        """Whether the faulty gauge vouches for a required life of so many times the true L_g."""
        required_h = shortfall * self.truth.usage.duration_s / 3600 / self.truth.damage[4]
        criteria = weld_spot(required_life=f"{required_h} h").criteria()
        return life_status(self.summary, criteria, Operation()).reliable is True


def trial(fault, healthy, seed):
    """A fault in a healthy drive, or None if it changes the counted life by less than half."""
    drive, keys = fault(np.random.default_rng([seed, 2]), healthy)
    summary, truth = drive.summary(**keys), healthy.as_counted
    true, counted = truth.damage[4], summary.damage[4]
    effect = "hide" if fault in HIDING else "invent"
    if (true < 1.5 * counted) if effect == "hide" else (counted < 1.5 * true):
        return None
    return Trial(
        drive, summary, truth, any(FINDINGS[code].can == effect for code in summary.findings)
    )
