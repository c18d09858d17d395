"""Why two regions share less border than they seem to, or none."""

from __future__ import annotations

import numpy as np

from geord._utils.units import show_length
from geord.errors import option, warn
from geord.geometry.edge.border_geometry import UNNAMED, BorderGeometry, thinnest
from geord.geometry.edge.shared_edge import length, shared_edge
from geord.geometry.edge.slivers import without_slivers

_WIDER = (2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 500.0, 1000.0)


def pair_name(names: tuple[str, str]) -> str:
    if names == UNNAMED:
        return "The treated and control regions"
    return f"{names[0]} and {names[1]}"


def _wider(edge: BorderGeometry) -> tuple[float, float] | None:
    """A somewhat larger tolerance that finds much more border, and the length that it finds."""
    assert edge.sides is not None
    sides, size = edge.sides, np.sqrt(min(side.polygon.area for side in edge.sides))
    if edge.crs is None:
        ladder = [float(f"{size * share:.1g}") for share in (1e-4, 1e-3, 1e-2)]
    else:
        # Gaps as wide as a road are common at any scale, and wider ones on coarser maps.
        ladder = [step for step in _WIDER if step <= max(min(50, size / 10), size / 200)]
    steps = sorted({step for step in (*ladder, 2 * edge.tolerance) if step > edge.tolerance})
    if not steps:
        return None

    def shared(step: float) -> float:
        pieces = shared_edge(*sides, step, edge.noise)
        return length(without_slivers(pieces, sides, thinnest(edge)))

    found, most = length(edge.pieces), shared(steps[-1])
    if most - found < max(0.03 * found, 4 * steps[-1]):
        return None
    for step in steps[:-1]:
        more = shared(step)
        if more - found > 0.9 * (most - found):
            return step, more
    return steps[-1], most


def warn_of_gaps(edge: BorderGeometry, names: tuple[str, str]) -> None:
    crs, found = edge.crs, length(edge.pieces)
    if wider := _wider(edge):
        warn(
            f"{pair_name(names)} share {show_length(found, crs)} of border at a tolerance of "
            f"{show_length(edge.tolerance, crs)}, but {show_length(wider[1], crs)} within "
            f"{show_length(wider[0], crs)}. If their outlines are meant to meet there, pass "
            f"{option('tolerance', wider[0], 'g')}.{_unit_hint(edge)}"
        )
    if edge.overlap is not None:
        both = edge.overlap.polygon
        if not both.buffer(-max(edge.tolerance, edge.noise) * 0.51).is_empty:
            warn(
                f"{pair_name(names)} overlap, in places by more than the tolerance of "
                f"{show_length(edge.tolerance, crs)}. No border is drawn there, and points in "
                f"the overlap are left out. A larger {option('tolerance')} draws it down "
                "the middle."
            )


def why_no_border(edge: BorderGeometry, names: tuple[str, str]) -> str:
    assert edge.sides is not None
    one, other = (side.rings for side in edge.sides)
    apart = min(one.nearest(other.xy)[0].min(), other.nearest(one.xy)[0].min())
    if edge.overlap is not None:
        state = f"overlap, by more than {option('tolerance')}, instead of sharing an edge"
    elif apart <= edge.noise:
        state = "touch only at points (distance 0), so they share no border"
    else:
        state = f"share no border: they are {show_length(apart, edge.crs)} apart"
    message = f"{pair_name(names)} {state}."
    if wider := _wider(edge):
        message += (
            f" With {option('tolerance', wider[0], 'g')} they share "
            f"{show_length(wider[1], edge.crs)}."
        )
    elif edge.overlap is not None:
        message += (
            f" Pass a {option('tolerance')} wider than the overlap, or take it out of one of them."
        )
    elif apart > edge.noise:
        message += f" If they are meant to meet, pass a {option('tolerance')} wider than the gap."
    return message + _unit_hint(edge)


def _unit_hint(edge: BorderGeometry) -> str:
    """A reminder, where the tolerance is so small that it may have been meant in other units."""
    small = edge.crs is not None and 0 < edge.tolerance < 1
    return f" {option('tolerance')} is in metres, not degrees or kilometres." if small else ""
