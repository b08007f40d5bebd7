"""What is sent once, when a stream ends."""

from dataclasses import dataclass

from torsomap_core.frames.beats import Average
from torsomap_core.frames.maps import CycleMaps


@dataclass(frozen=True, eq=False)
class RunAverage:
    """The dominant family's average over its ``n_like_beats`` from ``first_sample`` to ``last_sample``.

    Of many beats only ``average.n_beats`` are taken, spread over the whole span. The span starts at the last reset or
    change of shape, unless only a few beats came after that.
    """

    first_sample: int
    last_sample: int
    n_like_beats: int
    average: Average


@dataclass(frozen=True, eq=False)
class RunMaps:
    """The maps of the ``RunAverage``."""

    first_sample: int
    maps: CycleMaps
