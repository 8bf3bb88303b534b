"""A rainflow counter and Miner sum so plain that they can be held against the standards by eye.

They share no code with the product, and judge it.
"""

import math
from itertools import pairwise
from statistics import NormalDist


def turning_points(samples):
    points = []
    for sample in samples:
        if sample is None or not math.isfinite(sample) or (points and sample == points[-1]):
            continue
        if len(points) >= 2 and (sample > points[-1]) == (points[-1] > points[-2]):
            points.pop()
        points.append(float(sample))
    return points


def four_point(samples):
    """Closed cycles as (range, mean, count), and the residue."""
    cycles, stack = [], []
    for point in turning_points(samples):
        stack.append(point)
        while len(stack) >= 4:
            a, b, c, d = stack[-4:]
            if not (min(a, d) <= min(b, c) and max(b, c) <= max(a, d)):
                break
            cycles.append((abs(b - c), (b + c) / 2, 1.0))
            del stack[-3:-1]
    return cycles, stack


def closed_samples(samples):
    """The numbers of the two samples of each closed cycle, and of those in the residue."""
    turns = []
    for number, sample in enumerate(samples):
        if not math.isfinite(sample) or (turns and sample == samples[turns[-1]]):
            continue
        last = [samples[each] for each in turns[-2:]]
        if len(last) == 2 and (sample > last[1]) == (last[1] > last[0]):
            turns.pop()
        turns.append(number)
    pairs, stack = [], []
    for number in turns:
        stack.append(number)
        while len(stack) >= 4:
            a, b, c, d = (samples[each] for each in stack[-4:])
            if not (min(a, d) <= min(b, c) and max(b, c) <= max(a, d)):
                break
            pairs.append((stack[-3], stack[-2]))
            del stack[-3:-1]
    return pairs, stack


def count(samples, residue_rule="repeat"):
    """All cycles as (range, mean, count)."""
    cycles, residue = four_point(samples)
    if residue_rule == "repeat":
        cycles += four_point(residue + residue)[0]
    elif residue_rule == "half":
        cycles += [(abs(a - b), (a + b) / 2, 0.5) for a, b in pairwise(residue)]
    return cycles


def morrow_damage(cycles, probability, sigma_f=787.34, b=-0.22921, s_n=0.213):
    """Miner's sum on the weld curve of Kliman, Kepka and Václavík, at one probability."""
    strength = sigma_f * 10 ** (-b * NormalDist().inv_cdf(probability) * s_n)
    return math.fsum(
        n * (1 if mean >= strength else min(2 * (size / 2 / (strength - mean)) ** (-1 / b), 1))
        for size, mean, n in cycles
    )


def kneed_damage(cycles, probability, rule, below_knee, omit_below=0.0, gate=0.0, strength=520.0):
    """The same curve with a knee at 1e7 cycles. `strength` is the mean-stress rule's."""
    m, sigma_f = 1 / 0.22921, 787.34 * 10 ** (0.22921 * NormalDist().inv_cdf(probability) * 0.213)
    limit = sigma_f * 2e7 ** (-1 / m)

    def damage(amplitude, mean):
        used = {"morrow": mean / sigma_f, "none": 0}.get(rule, max(mean, 0) / strength)
        if used >= 1 or (rule == "goodman" and mean + amplitude > strength):
            return 1
        share = amplitude / (1 - used) / limit
        if share < (1 if below_knee == "ignore" else omit_below):
            return 0
        return min(share ** (2 * m - 1 if below_knee == "haibach" and share < 1 else m) / 1e7, 1)

    return math.fsum(n * damage(size / 2, mean) for size, mean, n in cycles if size >= gate)
