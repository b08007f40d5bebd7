"""What an earlier analysis has found, which stands in for a run's past."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from torsomap_core.arrays import Flags
from torsomap_core.frames.stream import StreamInfo

_JUDGING_LAG_S = 0.6  # a lead's state follows its fault by up to one review of the leads


@dataclass(frozen=True)
class Known:
    """Beats are addressed by their row.

    Parameters
    ----------
    columns
        Those of ``beats.csv``.
    leads_used
        Of a row, the ``(n_leads,)`` leads that the analysis trusted in that beat; None if that is not known.
    good
        Of a start and a stop in seconds, the ``(n_leads,)`` leads that were good all through.
    rewirings
        The time and the text of each ``rewire`` marker.
    mains_hz
        The mains frequency that was found, if one was.
    has_lines
        Whether other steady hum was found.
    """

    columns: Mapping[str, NDArray[Any]]
    leads_used: Callable[[int], Flags | None]
    good: Callable[[float, float], Flags]
    rewirings: Sequence[tuple[float, str]]
    mains_hz: float | None
    has_lines: bool

    def good_in(self, start: int, stop: int, info: StreamInfo) -> Flags:
        """``good`` between two samples, less the leads whose fault was named just after."""
        return self.good(start / info.rate_hz, stop / info.rate_hz + _JUDGING_LAG_S)
