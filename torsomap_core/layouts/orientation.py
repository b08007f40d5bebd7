"""Whether a layout is in our axes, and if not, in whose."""

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.frames.doubts import Doubt, DoubtKind, Finding
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.geometry.axes import CONVENTIONS, in_our_axes
from torsomap_core.geometry.template import TorsoFit, fit_template

# From above, the QRS's sources lie within 30 mm of the template's heart; 55 mm or more if it is turned or mirrored.
_ASTRAY_MM, _IN_PLACE_MM = 50.0, 30.0
_ASTRAY_WEIGHT = 0.25  # against the electrodes' distance from the skin
_CLEAR_MARGIN_MM = 5.0


def axes_doubts(info: StreamInfo, sources_mm: Floats | None = None) -> list[Doubt]:
    """The doubt, if any, about a placed stream's anatomy. ``sources_mm`` is ``(3,)``: where its QRS seems to arise.

    The electrodes' shape shows a layout that is on its side, but only the sources tell its front from its back.
    """
    if info.positions_mm is None:
        return []
    fit = fit_template(info.positions_mm)
    if not fit.doubt and _astray_mm(fit, sources_mm) < _ASTRAY_MM:
        return []
    back = in_our_axes(np.eye(3), info.layout_axes).T
    costs_mm = {}
    for axes in CONVENTIONS:
        turn = in_our_axes(back, axes)
        other = fit_template(info.positions_mm @ turn)
        astray_mm = _astray_mm(other, None if sources_mm is None else sources_mm @ turn)
        if not other.doubt and (fit.doubt or astray_mm < _IN_PLACE_MM):
            costs_mm[axes] = other.misfit_mm + _ASTRAY_WEIGHT * astray_mm
    if not fit.doubt and not costs_mm:
        return []
    likely = [axes for axes in costs_mm if costs_mm[axes] < min(costs_mm.values()) + _CLEAR_MARGIN_MM]
    cause = fit.doubt or "the heart's signal comes from the wrong side of the trunk"
    text = f"The layout's anatomy is in doubt: {cause}. No site is given."
    if likely:
        options = " or ".join(f"--axes {axes} ({CONVENTIONS[axes]})" for axes in likely)
        text += f" It fits a torso with {options}."
    withholds = (Finding.SITE,) if fit.doubt else (Finding.SITE, Finding.HEART)  # the first shows on heart maps
    repair = f"--axes {likely[0]}" if len(likely) == 1 else ""
    return [Doubt(DoubtKind.AXES, "the layout's axes are in doubt", text, (), withholds, repair)]


def _astray_mm(fit: TorsoFit, sources_mm: Floats | None) -> float:
    return 0.0 if sources_mm is None else float(np.linalg.norm((sources_mm - fit.heart_centre_mm)[:2]))
