"""Each lead's state and its reason, from the device's flags, the user's choice and the samples as recorded."""

from collections import deque
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from acquisition.conditioning.history import Fault
from acquisition.conditioning.mains import Survey
from acquisition.conditioning.reference import Reference, middle
from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import LeadState
from torsomap_core.frames.stream import Marker, MarkerKind, StreamInfo
from torsomap_core.layouts.labels import label_key, list_labels

Findings: TypeAlias = dict[int, tuple[LeadState, str]]  # by row: state and reason

FAULTY_SHARE = 0.25  # of a stretch, at the rail or missing
FLAT_SHARE, FLAT_UV = 0.02, 15  # a flat lead spans less than this share of the median lead's span, and less than this
NOISY_RATIO, NOISY_UV = 7, 20  # healthy electrodes differ several times over, so the bar is high
MAINS_RATIO, MAINS_UV = 6, 50
MIN_PEERS = 4  # with fewer leads the median says little, so only gross noise or hum counts
FEW_LEADS_FACTOR = 8
RELEASE_SHARE = 0.7  # of the limit, under which a noisy or humming lead must fall to return
RECOVERY_STRETCHES = 3


class LeadQuality:
    """``judge`` takes consecutive stretches of about half a second. Arrays are ``(n_leads,)``."""

    def __init__(self, info: StreamInfo, excluded: Iterable[str]) -> None:
        n_leads = info.n_leads
        self._labels = info.labels
        self._step_uv = np.array([abs(lead.scale) if lead.rails else 0 for lead in info.leads])
        self._reference = Reference(info)
        self._floor_factor = 1 if n_leads >= MIN_PEERS else FEW_LEADS_FACTOR
        self._excluded = {self._row_of(label) for label in excluded}
        self._off: set[int] = set()
        self._findings: Findings = {}
        self._miswired: Findings = {}
        self._clean_stretches = np.zeros(n_leads, int)
        self._ranges_uv: deque[Floats] = deque(maxlen=4)
        self._levels_uv: deque[Floats] = deque(maxlen=3)
        self._interference: Findings = {}
        self.offset_uv: Floats = np.zeros(n_leads)
        self.noise_uv: Floats = np.zeros(n_leads)
        self.mains_uv: Floats = np.zeros(n_leads)
        self.good = np.ones(n_leads, bool)
        self.good_since = np.zeros(n_leads, np.int64)  # the sample from which a good lead's signal can be used
        self._settle(0)

    def mark(self, marker: Marker, sample: int) -> None:
        """Act on a lead-off or exclusion marker. One that names a channel not analysed here changes nothing."""
        if marker.text not in self._labels:
            return
        row = self._labels.index(marker.text)
        rows = self._off if marker.kind in (MarkerKind.LEAD_OFF, MarkerKind.LEAD_ON) else self._excluded
        if marker.kind in (MarkerKind.LEAD_OFF, MarkerKind.EXCLUDE):
            rows.add(row)
        elif row in rows:
            rows.remove(row)
            if marker.kind is MarkerKind.LEAD_ON:
                self._findings[row] = LeadState.OFF, "settling after contact returned"
                self._clean_stretches[row] = 0
        self._settle(sample)

    def set_miswired(self, causes: dict[int, str], sample: int) -> None:
        """Take these rows out as miswired, and give any others back."""
        self._miswired = {row: (LeadState.MISWIRED, cause) for row, cause in causes.items()}
        self._settle(sample)

    def judge(self, stop: int, potentials_uv: Floats, faults: Integers | None, survey: Survey | None) -> None:
        """Judge the ``(n_leads, n_samples)`` stretch that ends at sample ``stop``."""
        self._ranges_uv.append(np.array([potentials_uv.min(axis=1), potentials_uv.max(axis=1)]))
        self.offset_uv = self._ranges_uv[-1].mean(axis=0)
        broken = self._find_flat() | self._find_faults(faults)
        if survey is not None:
            self._measure(survey)
            self._interference = self._find_interference(broken)
        found = self._interference | broken

        self._clean_stretches += 1
        self._clean_stretches[list(found)] = 0
        held = {row: why for row, why in self._findings.items() if self._clean_stretches[row] < RECOVERY_STRETCHES}
        changed, self._findings = bool(self._findings or found), held | found
        if changed:
            self._settle(stop - potentials_uv.shape[1])

    def noise_limit_uv(self, noise_uv: Floats) -> float:
        """The noise beyond which a lead is bad, given that of its peers."""
        return max(NOISY_RATIO * float(middle(noise_uv)), NOISY_UV * self._floor_factor)

    def _row_of(self, label: str) -> int:
        for fold in (str, label_key):
            folded = [fold(known) for known in self._labels]
            if fold(label) in folded:
                return folded.index(fold(label))
        known = list_labels(self._labels)
        raise InputError(f"Cannot exclude lead {label!r}: there is none of that name. Choose from {known}.")

    def _settle(self, sample: int) -> None:
        verdicts = (
            self._miswired
            | self._findings
            | dict.fromkeys(self._off, (LeadState.OFF, "the amplifier reports no contact"))
            | dict.fromkeys(self._excluded, (LeadState.EXCLUDED, "excluded by the user"))
        )
        states, reasons = [LeadState.GOOD] * len(self._labels), [""] * len(self._labels)
        good = np.ones(len(states), bool)
        for row, (state, reason) in verdicts.items():
            states[row], reasons[row], good[row] = state, reason, False
        self.good_since[good & ~self.good] = sample
        self.states, self.reasons, self.good = tuple(states), tuple(reasons), good

    def _find_faults(self, faults: Integers | None) -> Findings:
        found = {}
        if faults is not None:
            for fault, state, words in (
                (Fault.RAILED, LeadState.RAILED, "at the converter's limit"),
                (Fault.MISSING, LeadState.OFF, "missing"),
            ):
                shares = (faults == fault).mean(axis=1)
                for row in np.flatnonzero(shares >= FAULTY_SHARE):
                    found[int(row)] = state, f"{shares[row]:.0%} of its samples are {words}"
        return found

    def _find_flat(self) -> Findings:
        ranges_uv = np.array(self._ranges_uv)
        latest_uv = ranges_uv[-1, 1] - ranges_uv[-1, 0]
        flat = (latest_uv == 0) & (middle(latest_uv) > FLAT_UV + 4 * self._step_uv)
        if len(ranges_uv) == self._ranges_uv.maxlen:  # long enough to hold a beat
            span_uv = ranges_uv[:, 1].max(axis=0) - ranges_uv[:, 0].min(axis=0)
            flat |= span_uv <= np.maximum(min(FLAT_SHARE * float(middle(span_uv)), FLAT_UV), self._step_uv)
        return {
            int(row): (LeadState.FLAT, f"no signal: it stays at {self.offset_uv[row] / 1000:.2f} mV")
            for row in np.flatnonzero(flat)
        }

    def _measure(self, survey: Survey) -> None:
        phasors_uv = survey.hum.phasors_uv
        parts_uv = np.hstack([phasors_uv.real, phasors_uv.imag])
        self._reference.subtract_median(parts_uv, self.good)
        self._levels_uv.append(np.array([survey.noise_uv, np.sqrt(np.square(parts_uv).sum(axis=1))]))
        self.noise_uv, self.mains_uv = middle(np.array(self._levels_uv))

    def _find_interference(self, broken: Findings) -> Findings:
        peers = np.ones(len(self._labels), bool)
        peers[[*broken, *self._off, *self._excluded]] = False
        if not peers.any():
            return {}
        noise_uv, mains_uv = self.noise_uv, self.mains_uv
        usual_noise_uv, usual_mains_uv = float(middle(noise_uv[peers])), float(middle(mains_uv[peers]))
        easing = np.ones(len(peers))
        easing[list(self._findings)] = RELEASE_SHARE
        humming: Flags = mains_uv > easing * max(MAINS_RATIO * usual_mains_uv, MAINS_UV * self._floor_factor)
        humming &= mains_uv > 1.5 * noise_uv  # or it is only the noise that falls on the mains frequencies
        noisy = noise_uv > easing * self.noise_limit_uv(noise_uv[peers])
        return {
            int(row): (LeadState.MAINS, f"{mains_uv[row]:.0f} uV of hum; the median lead has {usual_mains_uv:.0f}")
            if humming[row]
            else (LeadState.NOISY, f"{noise_uv[row]:.0f} uV of noise; the median lead has {usual_noise_uv:.1f}")
            for row in np.flatnonzero(humming | noisy)
        }
