"""One verdict from the three searches, and the words for it."""

from dataclasses import dataclass

from processing.micropotentials.description import Activity
from processing.micropotentials.windows import WINDOW_MS
from torsomap_core.frames.micropotentials import LateForm, Verdict
from torsomap_core.settings.micropotentials import MicropotentialSettings

_LARGEST_UV = 300
_LARGEST_INSIDE_UV = 100  # more than this in the band, within the QRS, is another way of conduction
_DOUBTFUL_RATIO = 1.5  # over the size that would have shown; the estimate from noise alone stays under this
_PLACES = {LateForm.TAIL: "as a tail of the QRS", LateForm.AFTER: "after the QRS", LateForm.INSIDE: "inside the QRS"}


@dataclass(frozen=True, eq=False)
class Finding:
    """What one search found. ``margin`` is its score less the threshold, and ``why`` ends the reason if it is present.

    ``objection`` is why it is not believed although it stands out.
    """

    activity: Activity
    form: LateForm
    margin: float
    why: str
    objection: str = ""
    by_criteria: bool = False

    @property
    def is_believed(self) -> bool:
        return self.margin >= 0 and not self.objection


@dataclass(frozen=True)
class Reach:
    """The smallest late potentials that this beat could have shown, and what was concluded of a steady tail."""

    after_uv: float
    tail_uv: float | None
    inside_uv: float | None
    steady: str
    learning: bool


def decide(
    findings: list[Finding], after: Finding, reach: Reach, settings: MicropotentialSettings
) -> tuple[Verdict, str, Finding]:
    """``findings`` are in order of how well they describe what they find. ``after`` is the one that is always made."""
    standing = [
        each for each in findings if each.margin >= 0 and each.activity.amplitude_uv >= settings.smallest_late_uv
    ]
    objections = [_objection(each) for each in standing]
    for finding, objection in zip(standing, objections, strict=True):
        if not objection:
            return (
                Verdict.PRESENT,
                f"{finding.activity.amplitude_uv:.1f} uV {_PLACES[finding.form]} {finding.why}",
                finding,
            )
    if standing:
        return Verdict.INDETERMINATE, objections[0], standing[0]
    amplitude_uv = after.activity.amplitude_uv
    if reach.after_uv > max(settings.absent_needs_uv, settings.smallest_late_uv):
        return Verdict.INDETERMINATE, f"too noisy: only {reach.after_uv:.0f} uV or more would have shown", after
    if amplitude_uv > _DOUBTFUL_RATIO * reach.after_uv:
        return Verdict.INDETERMINATE, f"{amplitude_uv:.0f} uV after the QRS cannot be told from a burst of noise", after
    if reach.learning:
        return Verdict.INDETERMINATE, "still learning the usual beat", after
    return Verdict.ABSENT, _ruled_out(reach), after


def nothing_after(size_uv: float) -> str:
    """The size holds for a burst that fills a window. A shorter one needs as much energy, and so a greater size."""
    return f"nothing of {size_uv:.1f} uV over {WINDOW_MS} ms after the QRS"


def _objection(finding: Finding) -> str:
    amplitude_uv = finding.activity.amplitude_uv
    if amplitude_uv > _LARGEST_UV:
        return f"{amplitude_uv:.0f} uV is too large for a late potential: check the unit"
    if amplitude_uv > _LARGEST_INSIDE_UV and finding.form is LateForm.INSIDE:
        return "the QRS differs too much from the usual one"
    return finding.objection


def _ruled_out(reach: Reach) -> str:
    after = nothing_after(reach.after_uv)
    if reach.tail_uv is None or reach.inside_uv is None:
        return f"{after}; too few like beats to search within it"
    return (
        f"{after}, no change of {reach.tail_uv:.1f} uV at its end or {reach.inside_uv:.0f} uV inside it; {reach.steady}"
    )
