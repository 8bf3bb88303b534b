"""From several gauges to the normal stress at a weld toe, or at points and on a fan of planes.

The surface is in plane stress, with x along the section's axis or the rosette's zero direction.
Every step is linear, so an arrangement comes down to one matrix. Method: Garan, Chmelko, Schafer.
"""

import math
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.settings.gauge import Gauge, HotSpot, Load, Rosette, Section

# Past this, the noise of the gauges is magnified until it does the damage.
MAX_CONDITION = 50.0


class Projection(NamedTuple):
    """A spot's places, and `weights[place, grid]`: their stress per E times each grid's strain."""

    places: tuple[str, ...]
    weights: Floats


def project(gauge: Gauge) -> Projection:
    """The places of a spot, and how their stresses follow from its gauges."""
    if gauge.section is not None:
        return _section(gauge.section, gauge.poisson_ratio)
    if gauge.rosette is not None:
        return _rosette(gauge.rosette, gauge.poisson_ratio)
    if gauge.hot_spot is not None:
        return _hot_spot(gauge.hot_spot)
    return Projection(("",), np.ones((1, 1)))


def _hot_spot(hot_spot: HotSpot) -> Projection:
    """Extrapolate to the toe, on the line through two gauges or the parabola through three."""
    distances = [grid.distance for grid in hot_spot.gauges]
    weights = [
        math.prod(other / (other - own) for other in distances if other != own) for own in distances
    ]
    return Projection(("",), np.array([weights]))


def _rosette(rosette: Rosette, poisson_ratio: float) -> Projection:
    seen = np.array([_seen_by_grid(grid.direction, poisson_ratio) for grid in rosette.gauges])
    stresses = _least_squares(seen, "the rosette's directions are too close to each other")
    planes = _fan(rosette.planes)
    return Projection(
        tuple(f"plane {plane:.4g}°" for plane in planes),
        np.array([_normal_stress(plane) for plane in planes]) @ stresses,
    )


def _section(section: Section, poisson_ratio: float) -> Projection:
    loads = section.carried_loads
    seen = np.array(
        [
            _seen_by_grid(grid.direction, poisson_ratio) @ _surface_stress(grid.angle, loads)
            for grid in section.gauges
        ]
    )
    nominal_stresses = _least_squares(
        seen,
        f"the section's gauges cannot tell its loads apart ({', '.join(loads)}); add gauges at "
        'other angles, or name only those that it carries, such as loads = ["axial", "vertical"]',
    )

    # Without shear the cross-section itself is the worst plane; at 90 degrees there is no stress.
    planes = [plane for plane in _fan(section.planes) if plane != 90] if "torsion" in loads else [0]
    points = [360 * index / section.points for index in range(section.points)]
    places = [(point, plane) for point in points for plane in planes]
    on_planes = np.array(
        [_normal_stress(plane) @ _surface_stress(point, loads) for point, plane in places]
    )
    return Projection(
        tuple(f"point {point:.4g}°, plane {plane:.4g}°" for point, plane in places),
        on_planes @ nominal_stresses,
    )


def _fan(count: int) -> list[float]:
    """The normals of evenly spread planes, above -90 and up to 90 degrees, from 0 on."""
    turns = [180 * index / count for index in range(count)]
    return [turn if turn <= 90 else turn - 180 for turn in turns]


def _surface_stress(angle_deg: float, loads: tuple[Load, ...]) -> Floats:
    """(sigma_x, sigma_y, tau) at a point of a round section, per nominal stress of each load."""
    angle = np.radians(angle_deg)
    columns = {
        "axial": (1.0, 0.0, 0.0),
        "vertical": (np.cos(angle), 0.0, 0.0),
        "lateral": (np.sin(angle), 0.0, 0.0),
        "torsion": (0.0, 0.0, 1.0),
    }
    return np.array([columns[load] for load in loads]).T


def _normal_stress(normal_deg: float) -> Floats:
    """The normal stress on a plane, per (sigma_x, sigma_y, tau)."""
    normal = np.radians(normal_deg)
    return np.array([np.cos(normal) ** 2, np.sin(normal) ** 2, np.sin(2 * normal)])


def _seen_by_grid(direction_deg: float, poisson_ratio: float) -> Floats:
    """E times a grid's strain, per (sigma_x, sigma_y, tau): Hooke's law along the grid."""
    return _normal_stress(direction_deg) - poisson_ratio * _normal_stress(direction_deg + 90)


def _least_squares(seen: Floats, fault: str) -> Floats:
    strengths = np.linalg.svd(seen, compute_uv=False)
    if len(strengths) < seen.shape[1] or strengths[-1] * MAX_CONDITION < max(strengths[0], 1.0):
        raise InputError(fault)
    return np.linalg.pinv(seen).astype(np.float64)
