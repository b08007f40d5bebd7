"""What a driver says when samples come at another rate than the stream's."""

import logging

from torsomap_core.frames.stream import Marker, StreamInfo
from torsomap_core.rate_notes import rate_note, rates_agree

RATE_WINDOW_S = 10.0

_log = logging.getLogger(__name__)


class RateWatch:
    """``warning`` stands while the rate is wrong, and ends with ``remedy``."""

    def __init__(self, info: StreamInfo, remedy: str) -> None:
        self.warning = ""
        self._info, self._remedy = info, remedy

    def judge(self, measured_hz: float, sample: int) -> list[Marker]:
        """A note at ``sample`` if the rate has gone wrong, or come right again."""
        info, is_wrong = self._info, not rates_agree(measured_hz, self._info.rate_hz)
        if is_wrong == bool(self.warning):
            return []
        self.warning = ""
        if is_wrong:
            self.warning = (
                f"{info.source} sends {measured_hz:.0f} samples a second, not {info.rate_hz:g}, so every duration is "
                f"wrong. {self._remedy}"
            )
            _log.warning("%s", self.warning)
        return [rate_note(sample, measured_hz)]
