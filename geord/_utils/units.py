"""The units in which lengths and densities are shown.

A border's `units` are `METRES` on a map, "" on a plane, and the name of the scores' scale with
`Thresholds`.
"""

from __future__ import annotations

from typing import NamedTuple

METRES = "m"


class Ruler(NamedTuple):
    """A unit to show lengths in: its size in working units, and its name."""

    size: float
    name: str

    @classmethod
    def of(cls, units: str, longest: float) -> Ruler:
        """The ruler for an axis up to `longest`; labels take their length as its middle."""
        return cls(1000.0, "km") if units == METRES and longest >= 2000 else cls(1.0, units)

    def title(self, text: str) -> str:
        """An axis label that ends in the unit."""
        return f"{text} ({self.name})" if self.name else text


def round_length(length: float, units: str) -> str:
    """A length to three digits, for the label of a map."""
    ruler = Ruler.of(units, 2 * length)
    return f"{float(f'{length / ruler.size:.3g}'):,.10g} {ruler.name}".strip()


def show_length(length: float, crs: object) -> str:
    """A length in a message; `crs` is None on a plane."""
    ruler = Ruler.of("" if crs is None else METRES, 2 * length)
    if ruler.size > 1:
        return f"{length / ruler.size:,.1f} {ruler.name}"
    digits = f"{length:,.0f}" if length >= 100 else f"{length:.3g}"
    return f"{digits} {ruler.name}".strip()


def area_unit(units: str) -> float:
    """The area that densities are counted in, in working units: a km² on a map."""
    return 1e6 if units == METRES else 1.0
