"""An account of the internal errors in one part of processing, so that one bad beat costs only that beat."""

import logging
from collections.abc import Callable
from typing import TypeVar

from torsomap_core.frames.status import Incident

Result = TypeVar("Result")

LASTING = 3  # faults in a row: one beat may be odd, but this is the method's fault or its state's
_CLEARING = 5  # sound beats in a row, so that an alarm stands long enough to be read

_log = logging.getLogger(__name__)


class Faults:
    """``alarm`` says what is wrong now, and ``cause`` is the last error."""

    def __init__(self, name: str, *, lasting: int = LASTING) -> None:
        self.alarm = self.cause = ""
        self.n_in_a_row = 0
        self._name, self._lasting = name, lasting
        self._n_attempts = self._n_faults = self._n_sound_in_a_row = 0
        self._is_lasting = False
        self._incidents: list[Incident] = []

    @property
    def failure(self) -> str:
        """Why this part counts as lost, if it does: it keeps failing, or has failed for most beats."""
        if self.n_in_a_row >= self._lasting or (self._n_faults >= LASTING and 2 * self._n_faults > self._n_attempts):
            return f"{self._name} failed {self._n_faults} times in {self._n_attempts}, last with {self.cause}."
        return ""

    def attempt(self, work: Callable[[], Result], index: int, sample: int) -> Result | None:
        """What ``work`` gives for beat ``index``, or None if it raises."""
        self._n_attempts += 1
        try:
            result = work()
        except Exception as error:
            self._note(error, index, sample)
            return None
        self.n_in_a_row, self._n_sound_in_a_row = 0, self._n_sound_in_a_row + 1
        if self._n_sound_in_a_row >= _CLEARING:
            self.alarm = ""
        return result

    def take_incidents(self) -> list[Incident]:
        taken, self._incidents = self._incidents, []
        return taken

    def _note(self, error: Exception, index: int, sample: int) -> None:
        was_alarmed, was_lasting = bool(self.alarm), bool(self.alarm) and self._is_lasting
        self._n_faults, self.n_in_a_row, self._n_sound_in_a_row = self._n_faults + 1, self.n_in_a_row + 1, 0
        self.cause = f"an internal error ({error!r})"
        self._is_lasting = was_lasting or self.n_in_a_row >= LASTING
        how = "keeps failing" if self._is_lasting else f"failed on beat {index}"
        self.alarm = f"{self._name} {how} with {self.cause}."
        if not was_alarmed or self._is_lasting != was_lasting:
            _log.error("%s", self.alarm, exc_info=self._n_faults == 1)
            self._incidents.append(Incident(sample, self.alarm))
