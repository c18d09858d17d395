"""Preparing GeoJSON for GDAL, which guesses types in a sequence and skips odd features."""

from __future__ import annotations

import json
import re

from geord.errors import InputError


def as_collection(text: str, name: str) -> str:
    """The text as one JSON document, all of whose features GDAL will read."""
    text = text.strip("\ufeff\x1e \t\r\n")
    joined, count = re.subn(r"\}[ \t\r]*[\n\x1e]\s*\{", "},{", text)
    if count:
        text = f'{{"type": "FeatureCollection", "features": [{joined}]}}'
    # Parsing is slow, so it waits for a sign that something is wrong.
    if text.count('"geometry"') > text.count('"Feature"'):
        _check_features(text, name)
    return text


def _check_features(text: str, name: str) -> None:
    try:
        kinds = [feature.get("type") for feature in json.loads(text)["features"]]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        # It is no collection of features, and GDAL either reads it or refuses it.
        return
    for number, kind in enumerate(kinds, 1):
        if kind != "Feature":
            raise InputError(
                f'Feature {number} of {name} lacks "type": "Feature", and would be lost. Add that.'
            )
