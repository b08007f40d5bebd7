"""One result for every detected beat, in order, even for those that the processing node never saw."""

from collections.abc import Iterator

from torsomap_core.frames.beats import Beat
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.unjudged import unjudged_result

SKIPPED = "skipped: the processing node was down or behind"


class BeatLedger:
    """Beats and results come from two nodes, so either may arrive first.

    ``n_missing`` counts the beats, after the first that was heard of, of which neither arrived.
    """

    def __init__(self, rate_hz: float) -> None:
        self.n_results = self.n_missing = 0
        self._has_begun = False
        self._rate_hz = rate_hz
        self._next_index = 0
        self._stand_ins: dict[int, BeatResult] = {}
        self._results: dict[int, BeatResult] = {}
        self._last_beat = self._last_result = -1

    def add(self, frame: Beat | BeatResult) -> Iterator[BeatResult]:
        """The results that are now settled."""
        if isinstance(frame, Beat):
            self._last_beat = frame.index
            if frame.index >= self._next_index:
                self._stand_ins[frame.index] = unjudged_result(frame, self._rate_hz, SKIPPED)
        elif frame.index >= self._next_index:
            self._last_result = frame.index
            self._results[frame.index] = frame
            self.n_results += 1
        while self._next_index in self._results or self._next_index < min(self._last_result, self._last_beat + 1):
            yield from self._settle_next()

    def close(self) -> Iterator[BeatResult]:
        while self._next_index <= max(self._last_beat, self._last_result):
            yield from self._settle_next()

    def _settle_next(self) -> Iterator[BeatResult]:
        index, self._next_index = self._next_index, self._next_index + 1
        if (result := self._results.pop(index, self._stand_ins.pop(index, None))) is not None:
            self._has_begun = True
            yield result
        elif self._has_begun:
            self.n_missing += 1
