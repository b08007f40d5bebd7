"""The heart's surface from the front and from behind."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from dashboard.export.exhibit import Exhibit
from dashboard.export.maps import Scale, draw_map
from dashboard.export.style import PAGE_WIDTH_IN
from dashboard.figures import fields
from dashboard.figures.maps import Colouring
from dashboard.figures.panel import required
from dashboard.figures.surfaces import heart_surface, ventricles_of
from dashboard.figures.theme import PAPER

N_PIXELS = 400  # across one view, so that its edge is smooth in print
_HALO = withStroke(linewidth=1.5, foreground="white")


def heart(figure: Figure, exhibit: Exhibit) -> None:
    reason = "This beat has no heart map. One needs 16 electrodes with positions."
    geometry, result = required(exhibit.geometry, reason), required(exhibit.heart, reason)
    column = int(np.linalg.norm(result.potentials_uv, axis=0).argmax())
    shown = {
        f"Potentials at {1000 * column / exhibit.info.rate_hz:.0f} ms": fields.heart_field(result, column, ""),
        "Activation time": fields.activation_field(result),
    }
    if result.recovery_ms is not None:
        shown["Recovery time"] = fields.recovery_field(result)
    if result.late_map_uv is not None:
        shown["Late potential"] = fields.heart_late_field(result)
    surface = heart_surface(geometry, N_PIXELS)
    n_down = -(-len(shown) // 2)
    figure.set_size_inches(PAGE_WIDTH_IN, 0.6 + 2.7 * n_down)
    for place, (title, field) in enumerate(shown.items(), 1):
        axes = figure.add_subplot(n_down, 2, place)
        scale = Scale.holding(field.values, field.unit, field.colouring)
        if is_time := field.colouring is Colouring.ORDERED:  # the atria stay grey
            whole = 0 * surface.image(field.values, field.usable)
            axes.contourf(whole, [-1, 1], colors=PAPER.rule, extent=(*surface.x, *surface.y))
        draw_map(axes, ventricles_of(surface, geometry) if is_time else surface, field, scale)
        for name, at in surface.landmarks.items():
            axes.annotate(name, at, ha="center", va="center", fontsize=6, path_effects=[_HALO])
        scale.add_bar(figure, axes, below=True)
        axes.set_title(title)
    if geometry.generic:
        figure.supxlabel("Generic geometry, not the subject's own.", fontsize=7)
