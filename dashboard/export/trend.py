"""A whole run, beat by beat."""

import numpy as np
from matplotlib.figure import Figure

from dashboard.export.exhibit import Exhibit
from dashboard.export.style import PAGE_WIDTH_IN
from dashboard.figures.theme import PAPER
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.micropotentials import Verdict

_MARKERS = {Verdict.ABSENT: ".", Verdict.INDETERMINATE: "x", Verdict.PRESENT: "^"}


def trend(figure: Figure, exhibit: Exhibit) -> None:
    beats = exhibit.beats
    if beats is None or not len(beats["time_s"]):
        raise UnavailableError("This run has no beats to draw.")
    times_s = beats["time_s"]
    figure.set_size_inches(PAGE_WIDTH_IN, 3.8)
    figure.suptitle(f"{len(times_s)} beats" + " (simulated)" * exhibit.info.simulated)
    late, rate = figure.subplots(2, 1, sharex=True, height_ratios=[2, 1])
    late.plot(times_s, beats["late_detectable_uv"], color=PAPER.muted, linewidth=0.5, label="least detectable")
    for verdict, marker in _MARKERS.items():
        chosen = beats["late_verdict"] == verdict.value
        amplitudes_uv = np.nan_to_num(beats["late_uv"][chosen])
        label, colour = f"{verdict.value} ({np.count_nonzero(chosen)})", PAPER.verdict_colour(verdict)
        late.plot(times_s[chosen], amplitudes_uv, marker, color=colour, markersize=3, label=label, clip_on=False)
    late.set(ylabel="Late potential (µV)", ylim=(0, None))
    late.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    rate.plot(times_s, 60_000 / beats["rr_ms"], ".", color=PAPER.ink, markersize=2)
    rate.set(xlabel="Time (s)", ylabel="Beats a minute")
