"""The script that draws a result on a folium map. Importing this needs the "maps" extra.

folium's own tooltips put names into HTML, JavaScript and Jinja unescaped. Here they travel as
JSON and reach the page only through `textContent`.
"""

from __future__ import annotations

import json
from typing import Any

from folium import MacroElement
from jinja2 import Template

from geord.display.style import asset

_STYLE = asset("overlay.css")

_SCRIPT = asset("overlay.js")

# folium passes a rendered script through Jinja a second time, so braces are escaped too.
_ESCAPES = {ord(mark): f"\\u{ord(mark):04x}" for mark in "<>&{}`'"}


class Overlay(MacroElement):
    """Fills three feature groups (regions, points, border) from `content`, and adds a legend."""

    _template = Template(
        "{% macro header(this, kwargs) %}<style>" + _STYLE + "</style>{% endmacro %}"
        "{% macro script(this, kwargs) %}(" + _SCRIPT + ")({{ this._parent.get_name() }}, "
        "[{% for group in this.groups %}{{ group.get_name() }}, {% endfor %}], "
        "JSON.parse({{ this.literal }}));{% endmacro %}"
    )

    def __init__(self, content: dict[str, Any], groups: list[Any]) -> None:
        super().__init__()
        self._name = "GeordOverlay"
        self.groups = groups
        text = json.dumps(content, separators=(",", ":"), allow_nan=False)
        self.literal = json.dumps(text).translate(_ESCAPES)
