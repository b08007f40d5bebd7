"""Looks at the wiring every few seconds, takes miswired leads out, and carries out repairs."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from acquisition.conditioning.leads import Leads
from acquisition.wiring.electrodes import Electrodes
from acquisition.wiring.faults import Miswiring, as_doubts
from acquisition.wiring.limbs import Limbs
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.beats import Average, Beat, Cycle, LeadState
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.rewiring import as_marker_text, rewiring_matrix, steps_in_force
from torsomap_core.settings.conditioning import ConditioningSettings

ROUND_BEATS = 3
_REST_MS = 6000  # between rounds that agree; with two rounds to confirm it, a new fault is named within 20 s
_P_MS = (-250, -15)  # from the QRS onset
_QRS_MARGIN_MS = 8
_QUIET_MS = (40, 120)  # from the QRS offset
_N_TIMES = 24  # a wave is reduced to this many means
_MOST_REPAIRS = 8  # accepted unasked in one run: more would be a fault that keeps changing

_log = logging.getLogger(__name__)


def qrs_wave_uv(info: StreamInfo, potentials_uv: Floats, onset: int, offset: int) -> Floats:
    """``(n_leads, _N_TIMES)``: the QRS between these columns."""
    margin = info.samples_in(_QRS_MARGIN_MS)
    return _wave_uv(potentials_uv[:, max(onset - margin, 0) : offset + margin])


def _wave_uv(potentials_uv: Floats) -> Floats:
    """``(n_leads, _N_TIMES)`` from a stretch, less the line between its ends, so that wander drops out."""
    edges = np.linspace(0, potentials_uv.shape[1], _N_TIMES + 1).astype(int)
    means_uv = np.add.reduceat(potentials_uv, edges[:-1], axis=1, dtype=np.float64) / np.maximum(np.diff(edges), 1)
    return np.asarray(means_uv - np.linspace(means_uv[:, 0], means_uv[:, -1], _N_TIMES, axis=1))


class WiringCheck:
    """Gathers beats, and acts only at the reviews of the leads, so that block size changes nothing."""

    def __init__(self, info: StreamInfo, leads: Leads, settings: ConditioningSettings) -> None:
        self._info, self._leads, self._settings = info, leads, settings
        self._n_suggested = 0
        self._matrix: Floats | None = None
        self._forget()
        self.rewire(settings.rewire)
        leads.doubts.set("axes", self._electrodes.axes_doubts())

    def _forget(self) -> None:
        self._limbs, self._electrodes = Limbs(self._info), Electrodes(self._info)
        self._beats: list[Beat] = []
        self._round: list[tuple[Floats, Floats, Floats, Flags]] = []
        self._previous: list[Miswiring] | None = None
        self._standing: list[Miswiring] = []
        self._n_rounds = 0
        self._rest_until: float = -np.inf

    def steps_for(self, marker_text: str) -> tuple[str, ...] | None:
        """The steps in force after a marker, or None if it changes nothing."""
        steps = steps_in_force(self._settings.rewire, marker_text)
        return None if steps == self._leads.repair else steps

    def rewire(self, steps: tuple[str, ...]) -> None:
        """Repair the samples from here on, and judge the leads afresh."""
        if steps or self._leads.repair:
            matrix, mains = rewiring_matrix(self._info, steps), self._leads.mains
            change = matrix if self._matrix is None else matrix @ np.linalg.pinv(self._matrix)
            mains.hum = replace(mains.hum, phasors_uv=change @ mains.hum.phasors_uv)
            self._leads.history.rewire(matrix)
            self._leads.repair, self._matrix = steps, matrix
            self._forget()
            self._announce([])

    def watch(self, frames: Iterable[Beat | Cycle | Average]) -> Iterator[Beat | Cycle | Average]:
        """Pass the frames on, and keep the usual beats among them for the next review."""
        for frame in frames:
            wanted = self._settings.wiring != "off" and frame.first_sample >= self._rest_until
            if wanted and isinstance(frame, Beat) and not (frame.family or frame.flaw):
                self._beats.append(frame)
            yield frame

    def review(self) -> str:
        """Gives the text of a ``rewire`` marker when there is a new repair to accept unasked; else nothing."""
        self._round += filter(None, map(self._cut, self._beats))
        self._beats = []
        if len(self._round) < ROUND_BEATS:
            return ""
        p_uv, qrs_uv, quiet_uv, sound = zip(*self._round, strict=True)
        self._round = []
        mean_uv, all_sound = np.mean(qrs_uv, axis=0), np.all(sound, axis=0)
        found = self._limbs.find(np.mean(p_uv, axis=0), mean_uv, all_sound)
        found = found or self._electrodes.find(mean_uv, np.stack(quiet_uv, axis=1), all_sound)
        # An artefact, or a cable moved during the round, can look like a fault. At the start only an exact fit counts.
        exact = self._previous is None and all(fault.kind in ("swapped", "inverted", "copied") for fault in found)
        confirmed, self._previous = exact or found == self._previous, found
        if not confirmed:
            return ""
        self._rest_until = self._leads.history.stop + self._info.samples_in(_REST_MS)
        if self._n_rounds == 0 or found != self._standing:
            self._leads.doubts.set("axes", self._electrodes.axes_doubts())
        self._n_rounds += 1
        return self._announce(found) if found != self._standing else ""

    def _cut(self, beat: Beat) -> tuple[Floats, Floats, Floats, Flags] | None:
        """P wave, QRS, a quiet stretch, and the leads to judge. From the history, as a beat lacks miswired leads."""
        leads, samples_in = self._leads, self._info.samples_in
        onset, offset = round(beat.qrs_onset_sample), round(beat.qrs_offset_sample)
        start = onset + samples_in(_P_MS[0] if self._limbs.rows else -_QRS_MARGIN_MS)
        stop = offset + samples_in(_QUIET_MS[1])
        if start < leads.history.start or stop > leads.history.stop:
            return None
        recorded_uv = leads.without_hum(start, stop, leads.mains.hum)
        qrs_uv = qrs_wave_uv(self._info, recorded_uv, onset - start, offset - start)
        p_uv = _wave_uv(recorded_uv[:, : samples_in(_P_MS[1] - _P_MS[0])]) if self._limbs.rows else qrs_uv[:, :0]
        miswired = np.array([state is LeadState.MISWIRED for state in leads.quality.states])
        returning = leads.quality.good & (leads.quality.good_since > beat.first_sample)
        return (
            p_uv,
            qrs_uv,
            recorded_uv[:, offset + samples_in(_QUIET_MS[0]) - start :],
            beat.good | miswired | returning,
        )

    def _announce(self, faults: list[Miswiring]) -> str:
        self._standing = faults
        causes = {row: fault.cause for fault in faults if fault.takes_leads_out for row in fault.rows}
        self._leads.quality.set_miswired(causes, self._leads.history.stop)
        doubts = as_doubts(self._info, faults, self._leads.repair)
        self._leads.doubts.set("wiring", doubts)
        if (
            self._settings.wiring != "repair"
            or not doubts
            or not doubts[0].repair
            or self._n_suggested >= _MOST_REPAIRS
        ):
            return ""
        self._n_suggested += 1
        _log.warning("Repairing the wiring from here on: %s", doubts[0].repair)
        return as_marker_text(doubts[0].repair)
