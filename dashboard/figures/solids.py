"""A map on a body that the user turns. ``static/solid.js`` draws it, so turning costs the server nothing."""

from typing import Any

import numpy as np

from dashboard.figures.bodies import Body, torso_body
from dashboard.figures.display import Display
from dashboard.figures.maps import Colouring, Field, LeadMap, Shading, SurfaceMap, lead_map
from dashboard.figures.panel import Caption, Panel
from dashboard.figures.surfaces import Surface
from dashboard.figures.theme import palette
from torsomap_core.arrays import Flags, Floats


def _flat(values: Floats) -> Floats:
    return np.asarray(values, dtype=np.float32).ravel()


def _described(body: Body) -> dict[str, Any]:
    return {
        "points": _flat(body.mesh.points_mm),
        "normals": _flat(body.normals),
        "faces": body.mesh.faces.astype(np.uint32).ravel(),
        "cover": _flat(body.cover),
        "landmarks": [[name, _flat(place_mm)] for name, place_mm in body.landmarks_mm.items()],
        "lines": [_flat(line_mm) for line_mm in body.lines_mm],
        "electrodes": [] if body.electrodes_mm is None else [_flat(place_mm) for place_mm in body.electrodes_mm],
        "labels": body.labels,
    }


class SolidMap(Panel):
    """Colours and contours on ``body``, with its landmarks and electrodes; seen through ``glass`` if there is one."""

    def __init__(self, display: Display, body: Body, glass: Body | None = None) -> None:
        super().__init__(display.theme)
        self._display = display
        self._body = body
        self._usable: Flags | None = None
        self.plan["solid"] = {
            "body": _described(body),
            "glass": glass and _described(glass),
            "colours": {name: getattr(self.theme, name) for name in ("ink", "muted", "panel", "yellow")},
        }

    def show(self, field: Field) -> None:
        usable, body = field.usable, self._body
        if not usable.any():
            self.explain("No lead has a value to map")
            return
        values = field.bounded(body.spread(field.values, usable))
        shading = Shading.of(field, values[body.cover > 0], self._display)
        self.changes["map"] = {
            "values": _flat(values),
            "palette": palette(shading.anchors).ravel(),
            "compressed": field.colouring is Colouring.COMPRESSED,
            "low": shading.low,
            "high": shading.high,
            "step": shading.step,
            "unit": field.unit,
        }
        if body.electrodes_mm is not None and (self._usable is None or (usable != self._usable).any()):
            self._usable = usable
            self.changes["usable"] = usable.astype(np.uint8)
        self.caption = Caption(note=field.note, remark=body.doubt, bar=shading.bar)

    def mark(self, site_mm: Floats | None, radius_mm: float | None) -> None:
        """Ring the region within ``radius_mm`` of a site, or none."""
        self.changes["region"] = None if site_mm is None else _flat(np.append(site_mm, radius_mm or 0.0))

    def lead_at(self, x: float, y: float) -> int | None:
        """The browser gives the number of the electrode that was tapped as ``x``."""
        return int(x) if 0 <= x < len(self._body.labels) else None


def torso_map(display: Display, flat: Surface, *, moving: bool = False) -> SurfaceMap | SolidMap:
    """A view's main map, which turns if the user has chosen so."""
    if display.solid:
        return SolidMap(display, torso_body(display.info))
    return SurfaceMap(display, flat, large=True, moving=moving)


def large_map(display: Display) -> LeadMap | SolidMap:
    return lead_map(display, large=True) if display.torso is None else torso_map(display, display.torso)
