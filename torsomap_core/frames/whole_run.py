"""What is sent once, when a stream ends."""

from dataclasses import dataclass

from torsomap_core.frames.beats import Average
from torsomap_core.frames.maps import CycleMaps


@dataclass(frozen=True, eq=False)
class RunAverage:
    """The dominant family's average over the whole run.

    Parameters
    ----------
    first_sample, last_sample
        Its span, which starts at the last reset or change of shape unless only a few beats came after that.
    n_like_beats
        The beats in that span.
    average
        Of many beats it takes only ``average.n_beats``, spread over the span.
    """

    first_sample: int
    last_sample: int
    n_like_beats: int
    average: Average


@dataclass(frozen=True, eq=False)
class RunMaps:
    """The maps of the ``RunAverage``.

    Parameters
    ----------
    first_sample
        As in that frame.
    maps
        Its integral maps and derived leads.
    """

    first_sample: int
    maps: CycleMaps
