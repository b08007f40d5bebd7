"""Gathers the late potentials of single beats into those that recur, each with its own average, map and site."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from processing.micropotentials.behaviour import find_pattern, relate_to_rr
from processing.micropotentials.evidence import unit
from processing.micropotentials.sources import MODEL_RADIUS_MM
from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import BeatResult, LateForm, Verdict
from torsomap_core.frames.recurrence import Recurrences, RecurringLate

_FEWEST_BEATS = 3
_FEWEST_SHARE = 0.02  # ten times the false-alarm rate; or else
_ENOUGH_SHARE_OF_PRESENT = 0.5  # most of what was found, as a rare one in a long, quiet run is
_MOST_KEPT = 12
_LIKE_MAPS = 0.7  # correlation; maps of one source reach 0.9 when they are clear
_LIKE_ENDS_MS = 45
_SPAN_MS = (-80, 20)  # of the average, round the end of the late potential
_REACH_MS = 20  # by which one beat's end may be misread, while a faint end is still under the noise
_LIKE_WAVEFORMS = 0.6
_RADIUS_OVER_MEDIAN = 1.4  # a little under the 1.6 of a normal scatter, as beats share the noise of their usual beat
_ATTACHED_SHARE = 0.25  # the first beat of each cycle of four
_RECENT_BEATS = 120  # over which its behaviour is told


class _Group:
    """Sums over the beats that carry one late potential. Waveforms are aligned with each other, round their ends."""

    def __init__(self, number: int, result: BeatResult, n_leads: int, rate_hz: float) -> None:
        self.number, self.family, self.is_open = number, result.family, True
        self.n_beats = self.n_judged = self._n_alike = 0
        self._per_ms = rate_hz / 1000
        self._lags = np.arange(*(round(ms * self._per_ms) for ms in _SPAN_MS))
        self._waveform_uv, self._n_known = np.zeros(len(self._lags)), np.zeros(len(self._lags))
        self._map_uv, self._n_mapped = np.zeros(n_leads), np.zeros(n_leads)
        self._sums = np.zeros(3)  # of amplitudes, ends and noise variances
        self._sites: deque[Floats] = deque(maxlen=_RECENT_BEATS)  # x, y, z and the radius
        self._forms: Counter[LateForm] = Counter()
        self._recent: deque[tuple[float, float, int]] = deque(maxlen=_RECENT_BEATS)  # end, RR interval and index
        self._first_s = self._last_s = result.time_s

    def likeness(self, map_uv: Floats, end_ms: float) -> float:
        """The signed correlation of the maps; 0 for one that ends at quite another time."""
        if abs(end_ms - self._sums[1] / self.n_beats) > _LIKE_ENDS_MS:
            return 0.0
        shared = np.isfinite(map_uv) & (self._n_mapped > 0)
        mean_uv = self._map_uv[shared] / self._n_mapped[shared]
        return float(unit(mean_uv) @ unit(map_uv[shared]))

    def add(self, result: BeatResult, end_ms: float, sign: float) -> None:
        late = result.late
        assert late.waveform_uv is not None and late.map_uv is not None and late.first_sample is not None
        end = (result.qrs_onset_s * 1000 + end_ms) * self._per_ms - late.first_sample
        reach = round(_REACH_MS * self._per_ms)
        columns = end + np.arange(self._lags[0] - reach, self._lags[-1] + reach + 1)
        course = sign * np.interp(columns, np.arange(len(late.waveform_uv)), late.waveform_uv, np.nan, np.nan)
        shift = self._align(np.nan_to_num(course), reach)
        aligned = course[reach + shift : reach + shift + len(self._lags)]
        end_ms += shift / self._per_ms
        self._waveform_uv += np.nan_to_num(aligned)
        self._n_known += np.isfinite(aligned)
        self._map_uv += sign * np.nan_to_num(late.map_uv)
        self._n_mapped += np.isfinite(late.map_uv)
        self._sums += [late.amplitude_uv or 0, end_ms, (late.waveform_noise_uv or 0) ** 2]
        self._forms[late.form or LateForm.AFTER] += 1
        if late.site_mm is not None and late.site_radius_mm is not None:
            self._sites.append(np.append(late.site_mm, late.site_radius_mm))
        self.n_beats += 1
        self._last_s = result.time_s
        self.note(result, end_ms)

    def note(self, result: BeatResult, end_ms: float = np.nan) -> None:
        """Count a judged beat of the family."""
        self.n_judged += 1
        self._recent.append((end_ms, result.rr_ms or np.nan, result.index))

    def result(self, name_site: Callable[[Floats, float], str]) -> RecurringLate:
        ends_ms, rr_ms, indices = np.array(self._recent).T
        carried = ends_ms[np.isfinite(ends_ms)]
        delays_ms = ends_ms - (np.quantile(carried, 0.15) if len(carried) else 0)
        pattern, behaviour = find_pattern(delays_ms, np.diff(indices, prepend=-np.inf) <= self._usual_step(indices))
        if not len(carried):
            behaviour = f"It has not come in the last {len(ends_ms)} beats"
        if 2 * self._n_alike < self.n_beats - 1:
            behaviour += "; its waveform changes, so its average is smaller than it is"
        amplitude_uv, end_ms, variance = (self._sums / self.n_beats).tolist()
        known = np.flatnonzero(2 * self._n_known >= self._n_known.max())
        span = slice(known[0], known[-1] + 1)
        found = RecurringLate(
            self.number,
            self.family,
            self._form(),
            pattern,
            behaviour,
            relate_to_rr(delays_ms, rr_ms),
            self.n_beats,
            self.n_judged,
            self._first_s,
            self._last_s,
            amplitude_uv,
            end_ms,
            start_ms=end_ms + float(self._lags[known[0]]) / self._per_ms,
            waveform_uv=(self._waveform_uv[span] / np.maximum(self._n_known[span], 1)).astype(np.float32),
            waveform_noise_uv=(variance / self.n_beats) ** 0.5,
            map_uv=(self._map_uv / np.where(self._n_mapped > 0, self._n_mapped, np.nan)).astype(np.float32),
            delays_ms=delays_ms.astype(np.float32),
            rr_ms=rr_ms.astype(np.float32),
        )
        if not self._sites:
            return found
        sites = np.array(self._sites)
        site_mm, radius_mm = np.median(sites[:, :3], axis=0), float(np.median(sites[:, 3]))
        # Averaging removes the part of one beat's uncertainty that shows as scatter between beats, and no more.
        scatter = float(np.median(np.sum((sites[:, :3] - site_mm) ** 2, axis=1))) * (1 - 1 / len(sites))
        radius_mm = max(radius_mm**2 - _RADIUS_OVER_MEDIAN**2 * scatter, MODEL_RADIUS_MM**2) ** 0.5
        return replace(found, site_mm=site_mm, site_radius_mm=radius_mm, site_name=name_site(site_mm, radius_mm))

    def _form(self) -> LateForm:
        """A tail that is delayed in some beats comes free of the QRS there, and is still a tail."""
        commonest = self._forms.most_common(1)[0][0]
        attached = self._forms[LateForm.TAIL] >= _ATTACHED_SHARE * self.n_beats
        return LateForm.TAIL if commonest is LateForm.AFTER and attached else commonest

    @staticmethod
    def _usual_step(indices: Floats) -> float:
        """Between the beats of a family that follow each other: 2 in bigeminy."""
        return float(np.median(np.diff(indices))) if len(indices) > 1 else 1.0

    def _align(self, course: Floats, reach: int) -> int:
        """The shift that matches the average so far; none if the waveform is another."""
        fits = np.correlate(course, self._waveform_uv, "valid")
        sizes = np.sqrt(np.correlate(course**2, self._n_known > 0, "valid")) * np.linalg.norm(self._waveform_uv)
        best = int(fits.argmax())
        if not fits[best] > _LIKE_WAVEFORMS * sizes[best]:
            return 0
        self._n_alike += 1
        return best - reach


class RecurrenceTracker:
    def __init__(self, n_leads: int, rate_hz: float, name_site: Callable[[Floats, float], str]) -> None:
        self._n_leads, self._rate_hz, self._name_site = n_leads, rate_hz, name_site
        self._groups: list[_Group] = []
        self._n_made = self._n_present = self._first_sample = 0

    def count(self, result: BeatResult, *, new_family: bool) -> BeatResult:
        """The result, with the number of the late potential that it is counted with."""
        late, self._first_sample = result.late, result.first_sample
        groups = [group for group in self._groups if group.family == result.family and group.is_open]
        if new_family:  # they stay in the run's list, but belong to a shape that is gone
            for group in groups:
                group.is_open = False
            groups = []
        if late.verdict is Verdict.INDETERMINATE:
            return result
        chosen = None
        if late.verdict is Verdict.PRESENT and late.map_uv is not None and late.end_ms is not None:
            self._n_present += 1
            likenesses = {group: group.likeness(late.map_uv, late.end_ms) for group in groups}
            alike = [group for group in groups if abs(likenesses[group]) >= _LIKE_MAPS]
            chosen = max(alike, key=lambda group: group.n_beats) if alike else self._new_group(result)
            chosen.add(result, late.end_ms, np.sign(likenesses.get(chosen, 1)))
        for group in groups:
            if group is not chosen:
                group.note(result)
        return result if chosen is None else replace(result, late=replace(late, number=chosen.number))

    def result(self) -> Recurrences | None:
        """None until there has been a late potential."""
        recurring = [
            group.result(self._name_site)
            for group in sorted(self._groups, key=lambda group: -group.n_beats)
            if group.n_beats >= _FEWEST_BEATS
            and group.n_beats >= min(_FEWEST_SHARE * group.n_judged, _ENOUGH_SHARE_OF_PRESENT * self._n_present)
        ]
        return Recurrences(self._first_sample, tuple(recurring)) if self._groups else None

    def _new_group(self, result: BeatResult) -> _Group:
        if len(self._groups) == _MOST_KEPT:
            self._groups.remove(min(self._groups, key=lambda group: group.n_beats))
        self._n_made += 1
        self._groups.append(_Group(self._n_made, result, self._n_leads, self._rate_hz))
        return self._groups[-1]
