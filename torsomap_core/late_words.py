"""The words for late potentials that the page, the terminal, the report and the summary share."""

import re
from dataclasses import dataclass

from torsomap_core.frames.micropotentials import LateForm, Verdict
from torsomap_core.frames.recurrence import Burden, LatePattern, Recurrences, RecurringLate
from torsomap_core.frames.saecg import Saecg

FORM_WORDS = {LateForm.TAIL: "tail of the QRS", LateForm.AFTER: "after the QRS", LateForm.INSIDE: "inside the QRS"}
PATTERN_WORDS = {
    LatePattern.STEADY: "steady",
    LatePattern.INTERMITTENT: "intermittent",
    LatePattern.ALTERNATING: "2:1",
    LatePattern.WENCKEBACH: "Wenckebach-like",
}
GENERIC_NAMES = "Sites are named on a generic heart, not on this subject's."

_FEWEST_JUDGED = 5
_FEWEST_PRESENT = 3
_CHANCE_SHARE = 0.1  # no healthy recording reaches this
_STEADY_SHARE = 0.85  # the detector itself misses a few beats of a steady one


@dataclass(frozen=True)
class SingleBeats:
    """The verdicts from ``start_s`` to ``stop_s``, and the commonest late potential that recurs in those beats."""

    n_present: int
    n_judged: int
    start_s: float
    stop_s: float
    recurring: RecurringLate | None = None

    @classmethod
    def recent(cls, burden: Burden | None, recurrences: Recurrences | None, rate_hz: float) -> "SingleBeats":
        """Those that the burden counts."""
        if burden is None:
            return cls(0, 0, 0.0, 0.0)
        stop_s = burden.first_sample / rate_hz
        start_s = max(stop_s - burden.window_s, 0.0)
        potentials = () if recurrences is None else recurrences.potentials
        return cls(
            sum(family.n_present for family in burden.families),
            sum(family.n_judged for family in burden.families),
            start_s,
            stop_s,
            next((each for each in potentials if each.last_s > start_s), None),
        )

    @property
    def show_one(self) -> bool:
        """Whether more are present than chance explains."""
        common = self.n_present >= _CHANCE_SHARE * self.n_judged
        return self.n_present >= _FEWEST_PRESENT and (common or self.recurring is not None)


def average_word(verdict: str | None, *, borderline: bool) -> str:
    """The averaged test's result in one word."""
    return "borderline" if borderline else str(verdict or "unavailable")


def why_they_differ(beats: SingleBeats, saecg: Saecg | None, this_beat: Verdict | None = None) -> str:
    """One sentence where this beat, the share of beats and the averaged test do not say the same; else empty."""
    if beats.show_one:
        return _of_beats_that_show_one(beats, saecg, this_beat)
    if saecg is not None and saecg.verdict is Verdict.PRESENT:
        return _of_an_average_alone(beats, saecg)
    if this_beat is Verdict.PRESENT and beats.n_judged >= _FEWEST_JUDGED:
        return "One beat alone can be a false alarm: few other beats show a late potential."
    return ""


def _of_beats_that_show_one(beats: SingleBeats, saecg: Saecg | None, this_beat: Verdict | None) -> str:
    recurring, steady = beats.recurring, beats.n_present >= _STEADY_SHARE * beats.n_judged
    if saecg is not None and saecg.verdict is Verdict.INDETERMINATE:
        cause = re.split(r": | \(|; ", saecg.reason)[0]  # its figures stand beside the average
        return f"Single beats show a late potential, but the average has no verdict: {cause}."
    if saecg is None or saecg.verdict is Verdict.PRESENT:
        if steady:
            return "Nearly every beat shows a late potential, but not this one." * (this_beat is Verdict.ABSENT)
        return "" if saecg is None else "The late potential is found in some beats only, and shows in the average too."
    if recurring is not None:
        if recurring.family != 0:
            return "The late potential is in beats of another shape, which the average leaves out."
        if recurring.form is LateForm.INSIDE:
            return "The activity lies inside the QRS, where the averaged test does not look."
        if saecg.start_s is not None and recurring.first_s > (saecg.start_s + (saecg.stop_s or 0)) / 2:
            return "The late potential began after most of the beats that were averaged."
        steady = recurring.pattern is LatePattern.STEADY
    if steady:
        return "Single beats show a late potential that does not meet the criteria of the averaged test."
    return "A late potential that comes and goes is diluted in the average."


def _of_an_average_alone(beats: SingleBeats, saecg: Saecg) -> str:
    if beats.n_judged < _FEWEST_JUDGED:
        return "Too few single beats could be judged, so the average stands alone."
    if saecg.borderline:
        return (
            "The average is only borderline (LAS40 and RMS40 met, duration normal), as in some healthy people; "
            "a single beat needs more."
        )
    if saecg.stop_s is not None and saecg.stop_s < (beats.start_s + beats.stop_s) / 2:
        return f"The average shows a late potential in the beats up to {saecg.stop_s:.0f} s; most of these came later."
    return "The average shows a late potential that is too faint for single beats, so they do not rule it out."
