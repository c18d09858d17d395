"""From two regions, or a line, to a border in a working CRS."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from geord._arrays import Floats
from geord.errors import InputError, warn
from geord.geometry import crs as crss
from geord.geometry.edge import length, shared_edge, without_repeats
from geord.geometry.frontier import LineFrontier
from geord.geometry.reproject import FINEST, RELATIVE_PRECISION, reproject
from geord.geometry.shapes import Shape, parts, polygonal
from geord.geometry.slivers import without_slivers
from geord.geometry.support import PolygonSupport
from geord.geometry.walk import in_order

_WIDER = (2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 500.0, 1000.0)


class NoBorderError(InputError):
    """Two regions share no edge."""


class Layout(NamedTuple):
    """A border in its working CRS.

    Attributes
    ----------
    pieces
        The vertices of each piece of the line.
    sides, overlap
        What belongs to the treated region alone, to the control region alone, and to both.
    noise
        The distance within which a point is on the line.
    scale_error
        The most that distances along the border are off, as a share.
    slivers
        The length of shared edge that was left out for lying along spikes and slivers.
    """

    crs: CRS | None
    pieces: list[Floats]
    sides: tuple[PolygonSupport, PolygonSupport] | None
    overlap: PolygonSupport | None
    tolerance: float
    noise: float
    scale_error: float = 0.0
    slivers: float = 0.0

    def frontier(self) -> LineFrontier:
        """The line and its sides, indexed."""
        return LineFrontier(self.pieces, self.sides)


def show_length(value: float, crs: CRS | None) -> str:
    """A length with its unit, for messages."""
    if crs is None:
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    if value >= 1000:
        return f"{value / 1000:,.1f} km"
    return f"{value:.0f} m" if value >= 100 else f"{value:.3g} m"


def between(
    treated: Shape,
    control: Shape | None,
    study_area: Shape | None,
    tolerance: float | None,
    names: tuple[str, str],
) -> Layout:
    """The border between two regions; without `control`, the rest of the study area is it."""

    def build(crs: CRS | None, precision: float) -> Layout:
        one, other, area = (
            None if shape is None else reproject(shape, crs, precision)
            for shape in (treated, control, study_area)
        )
        noise = _noise(shapes, one, crs, precision)
        if area is not None:
            one, other = _cut_to(area, one, other, crs, tolerance, noise)
        return _meet(one, other, crs, tolerance, noise, names)

    shapes = [shape for shape in (treated, control, study_area) if shape is not None]
    layout = _in_working_crs(shapes, build)
    _check_tolerance(layout, names)
    if layout.slivers > layout.tolerance:
        warn(
            f"{_pair(names)} also meet on {show_length(layout.slivers, layout.crs)} of spikes or "
            f"slivers under {show_length(_thinnest(layout), layout.crs)} wide, which was not "
            "taken as border. If they are real, pass a tolerance= below their width."
        )
    return layout._replace(pieces=in_order(layout.pieces))


def along_line(line: Shape, tolerance: float | None) -> Layout:
    """A border from lines in any order and direction; ends within `tolerance` are joined."""

    def build(crs: CRS | None, precision: float) -> Layout:
        moved = reproject(line, crs, precision)
        noise = _noise([line], moved, crs, precision)
        reach = _default_tolerance(moved.length, crs) if tolerance is None else tolerance
        merged = parts(shapely.line_merge(shapely.union_all(parts(moved, 1))), 1)
        pieces = [shapely.get_coordinates(part) for part in shapely.normalize(merged)]
        walk: list[list[Floats]] = []
        for piece in in_order(pieces, reversible=True):
            if walk and np.hypot(*(piece[0] - walk[-1][-1][-1])) <= max(reach, noise):
                walk[-1].append(piece)
            else:
                walk.append([piece])
        pieces = [without_repeats(np.concatenate(joined)) for joined in walk]
        return Layout(crs, pieces, None, None, reach, noise)

    return _in_working_crs([line], build)


def _in_working_crs(shapes: list[Shape], build: Callable[[CRS | None, float], Layout]) -> Layout:
    """Build around the smallest shape, then again around the border if that is truer."""
    systems = [shape.crs for shape in shapes if shape.crs is not None]
    if not systems:
        return build(None, 0.0)
    outlines = [crss.sample(shapely.get_coordinates(shape.geometry)) for shape in shapes]
    extents = [_extent(xy, crs) for xy, crs in zip(outlines, systems, strict=True)]
    order = sorted(range(len(shapes)), key=lambda i: (extents[i], shapes[i].geometry.bounds))
    own = [systems[i] for i in order]
    precision = max(FINEST, RELATIVE_PRECISION * extents[order[0]])
    crs = crss.working_crs(outlines[order[0]], own[0], own)
    layout = build(crs, precision)
    if not crss.on_earth(crs):
        return layout
    xy = crss.sample(np.concatenate(layout.pieces), 200)
    error = crss.scale_error(crs, xy)
    if error > (crss.KEEP_BELOW if any(crs is c for c in own) else 1e-5):
        better = crss.working_crs(xy, crs, own)
        if better is not crs:
            layout = build(better, precision)
            error = crss.scale_error(better, crss.transform(xy, crs, better))
    if error > 0.01:
        warn(
            f"The border is too long for one flat map: distances near its ends are off by up to "
            f"{error:.1%}. Analyse it in shorter parts, with study_area=."
        )
    return layout._replace(scale_error=error)


def _extent(xy: Floats, crs: CRS) -> float:
    """About how many metres some vertices span."""
    if not crss.on_earth(crs):
        return float(np.hypot(*np.ptp(xy, axis=0)))
    lonlat = crss.to_lonlat(xy, crs)
    if not np.isfinite(lonlat).all():
        raise InputError(
            f"Coordinates such as ({xy[0, 0]:.8g}, {xy[0, 1]:.8g}) are nowhere on Earth in "
            f"{crss.describe(crs)}. Check the CRS."
        )
    return crss.EARTH_RADIUS * float(np.linalg.norm(np.ptp(crss.directions(lonlat), axis=0)))


def _noise(shapes: list[Shape], moved: shapely.Geometry, crs: CRS | None, error: float) -> float:
    if all(crss.same(shape.crs, crs) for shape in shapes):
        return 64 * float(np.spacing(np.abs(moved.bounds).max()))
    return 2 * error


def _default_tolerance(size: float, crs: CRS | None) -> float:
    return 1e-6 * size if crs is None else min(1.0, 1e-2 * size)


def _cut_to(
    area: shapely.Geometry,
    treated: shapely.Geometry,
    control: shapely.Geometry | None,
    crs: CRS | None,
    tolerance: float | None,
    noise: float,
) -> tuple[shapely.Geometry, shapely.Geometry]:
    inside = polygonal(treated.intersection(area))
    if inside.is_empty:
        raise InputError("The treated region lies outside study_area=. Check the CRS of each.")
    if control is None:
        if tolerance is None:
            tolerance = _default_tolerance(np.sqrt(inside.area), crs)
        # Where the treated region follows the study area's outline, slivers are left between
        # them, whose edges would pass for border.
        rest, half = polygonal(area.difference(treated)), max(tolerance, noise) / 2
        core = rest.buffer(-half, join_style="mitre")
        solid = core.buffer(1.02 * half, join_style="mitre", mitre_limit=20)
        control = polygonal(rest.intersection(solid))
    else:
        control = polygonal(control.intersection(area))
    if control.is_empty:
        raise InputError("study_area= holds no control region: it must reach across the border.")
    return inside, control


def _meet(
    treated: shapely.Geometry,
    control: shapely.Geometry,
    crs: CRS | None,
    tolerance: float | None,
    noise: float,
    names: tuple[str, str],
) -> Layout:
    smaller = min(treated.area, control.area)
    if tolerance is None:
        tolerance = _default_tolerance(np.sqrt(smaller), crs)
    elif tolerance > np.sqrt(smaller):
        raise InputError(
            f"tolerance={tolerance:g} is wider than the smaller region, which is about "
            f"{show_length(np.sqrt(smaller), crs)} across. It should just span the gaps between "
            "their outlines."
        )
    overlap = None
    if shapely.relate_pattern(treated, control, "2********"):
        both = polygonal(treated.intersection(control))
        if both.area > 0.5 * smaller:
            raise InputError(
                f"{_pair(names)} overlap on {both.area / smaller:.0%} of the smaller, so they are "
                "not two sides of a border. If one lies within the other, use "
                "Border(inner, study_area=outer)."
            )
        overlap = None if both.is_empty else PolygonSupport(both)
        treated, control = polygonal(treated - control), polygonal(control - treated)
    sides = PolygonSupport(treated), PolygonSupport(control)
    layout = Layout(crs, shared_edge(*sides, tolerance, noise), sides, overlap, tolerance, noise)
    if not layout.pieces:
        raise NoBorderError(_why_no_border(layout, names))
    pieces = without_slivers(layout.pieces, sides, _thinnest(layout))
    return layout._replace(pieces=pieces, slivers=length(layout.pieces) - length(pieces))


def _thinnest(layout: Layout) -> float:
    """The width of a sliver. A tolerance raised to span a road does not make real strips vanish."""
    assert layout.sides is not None
    size = np.sqrt(min(side.polygon.area for side in layout.sides))
    return max(min(layout.tolerance, _default_tolerance(size, layout.crs)), 2 * layout.noise)


def _pair(names: tuple[str, str]) -> str:
    if names == ("treated", "control"):
        return "The treated and control regions"
    return f"{names[0]} and {names[1]}"


def _wider(layout: Layout) -> tuple[float, float] | None:
    """A somewhat larger tolerance that finds much more border, and the length that it finds."""
    assert layout.sides is not None
    sides, size = layout.sides, np.sqrt(min(side.polygon.area for side in layout.sides))
    if layout.crs is None:
        ladder = [float(f"{size * share:.1g}") for share in (1e-4, 1e-3, 1e-2)]
    else:
        # Gaps as wide as a road are common at any scale, and wider ones on coarser maps.
        ladder = [step for step in _WIDER if step <= max(min(50, size / 10), size / 200)]
    steps = sorted({step for step in (*ladder, 2 * layout.tolerance) if step > layout.tolerance})
    if not steps:
        return None

    def shared(step: float) -> float:
        pieces = shared_edge(*sides, step, layout.noise)
        return length(without_slivers(pieces, sides, _thinnest(layout)))

    found, most = length(layout.pieces), shared(steps[-1])
    if most - found < max(0.03 * found, 4 * steps[-1]):
        return None
    for step in steps[:-1]:
        more = shared(step)
        if more - found > 0.9 * (most - found):
            return step, more
    return steps[-1], most


def _check_tolerance(layout: Layout, names: tuple[str, str]) -> None:
    crs, found = layout.crs, length(layout.pieces)
    if wider := _wider(layout):
        warn(
            f"{_pair(names)} share {show_length(found, crs)} of border at a tolerance of "
            f"{show_length(layout.tolerance, crs)}, but {show_length(wider[1], crs)} within "
            f"{show_length(wider[0], crs)}. If their outlines are meant to meet there, pass "
            f"tolerance={wider[0]:g}."
        )
    if layout.overlap is not None:
        both = layout.overlap.polygon
        if not both.buffer(-max(layout.tolerance, layout.noise) * 0.51).is_empty:
            warn(
                f"{_pair(names)} overlap, in places by more than the tolerance of "
                f"{show_length(layout.tolerance, crs)}. No border is drawn there, and points in "
                "the overlap are left out. A larger tolerance= draws it down the middle."
            )


def _why_no_border(layout: Layout, names: tuple[str, str]) -> str:
    assert layout.sides is not None
    one, other = (side.rings for side in layout.sides)
    apart = min(one.nearest(other.xy)[0].min(), other.nearest(one.xy)[0].min())
    if layout.overlap is not None:
        state = "overlap, by more than tolerance=, instead of sharing an edge"
    elif apart <= layout.noise:
        state = "touch only at points (distance 0), so they share no border"
    else:
        state = f"share no border: they are {show_length(apart, layout.crs)} apart"
    message = f"{_pair(names)} {state}."
    if wider := _wider(layout):
        message += f" With tolerance={wider[0]:g} they share {show_length(wider[1], layout.crs)}."
    elif layout.overlap is not None:
        message += " Pass a tolerance= wider than the overlap, or take it out of one of them."
    elif apart > layout.noise:
        message += " If they are meant to meet, pass a tolerance= wider than the gap."
    return message
