"""The quartiles of each per-beat measure, over a run of any length."""

import math
from collections import Counter
from typing import Any

import numpy as np

from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.measures import trended_measures


class Spreads:
    """Values are counted at three significant digits, so memory does not grow with the run."""

    def __init__(self) -> None:
        self._counts: list[tuple[Any, Counter[float]]] = [(measure, Counter()) for measure in trended_measures()]

    def add(self, result: BeatResult) -> None:
        for measure, counts in self._counts:
            if math.isfinite(value := measure.number(result)):
                counts[float(f"{value:.3g}")] += 1

    def as_dict(self) -> dict[str, dict[str, float | None]]:
        return {measure.name: _quartiles(counts) for measure, counts in self._counts}


def _quartiles(counts: Counter[float]) -> dict[str, float | None]:
    found = [None] * 3
    if counts:
        found = np.quantile(
            list(counts), (0.25, 0.5, 0.75), weights=list(counts.values()), method="inverted_cdf"
        ).tolist()
    return {"n_beats": counts.total(), **dict(zip(("q1", "median", "q3"), found, strict=True))}
