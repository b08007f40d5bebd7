"""Which beats carry the late potential, and how late: a scar's slow channel that conducts, lags or blocks."""

import numpy as np

from hardware_sim.settings import LatePotentialSettings

_SWITCHED_SHARE = 0.5
_LONGEST_LAG_MS = 100.0  # a channel that would lag more than this blocks


class LateTiming:
    def __init__(self, settings: LatePotentialSettings, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self._n_beats = 0

    def next_delay_ms(self, onset_s: float, rr_ms: float | None, usual_rr_ms: float) -> float | None:
        """From this beat's QRS offset to the start of its late potential; None if it has none. Ask once a beat."""
        late = self._settings
        chosen = self._rng.random() < (late.share or _SWITCHED_SHARE) or late.pattern != "intermittent"
        n_cycle = {"alternating": 2, "wenckebach": late.cycle_beats}.get(late.pattern, 1)
        turn, self._n_beats = self._n_beats % n_cycle, self._n_beats + 1
        dropped = 0 < turn == n_cycle - 1
        rr_ms = usual_rr_ms if rr_ms is None else rr_ms
        lag_ms = late.prematurity_delay * max(usual_rr_ms - rr_ms, 0)
        conducts = late.min_rr_ms <= rr_ms <= (late.max_rr_ms or np.inf) and lag_ms <= _LONGEST_LAG_MS
        if dropped or not (chosen and conducts and late.start_s <= onset_s <= (late.stop_s or np.inf)):
            return None
        return late.delay_ms + turn * late.delay_step_ms + lag_ms
