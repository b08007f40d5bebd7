"""Sizes that would have shown, for a signal whose band has been cut."""

from dataclasses import replace

from processing.micropotentials.verdict import nothing_after
from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.settings.micropotentials import MicropotentialSettings

BAND_HZ = (40, 250)  # over which a late potential's power is taken to be spread evenly


def allow_for_low_pass(result: BeatResult, low_pass_hz: float | None, settings: MicropotentialSettings) -> BeatResult:
    """The detector's sizes are of what passed the filter; on the body, a late potential would have to be larger."""
    late = result.late
    if low_pass_hz is None or late.detectable_uv is None:
        return result
    factor = (max(low_pass_hz - BAND_HZ[0], 1) / (BAND_HZ[1] - BAND_HZ[0])) ** -0.5
    smallest_uv = late.detectable_uv * factor
    late = replace(
        late,
        detectable_uv=smallest_uv,
        detectable_tail_uv=late.detectable_tail_uv and late.detectable_tail_uv * factor,
        detectable_inside_uv=late.detectable_inside_uv and late.detectable_inside_uv * factor,
    )
    if late.verdict is Verdict.ABSENT and smallest_uv > max(settings.absent_needs_uv, settings.smallest_late_uv):
        reason = f"behind the low-pass, only {smallest_uv:.0f} uV or more would have shown"
        late = replace(late, verdict=Verdict.INDETERMINATE, reason=reason)
    elif late.verdict is Verdict.ABSENT:
        reason = f"{nothing_after(smallest_uv)}; a steady tail cannot be judged behind the low-pass"
        late = replace(late, reason=reason)
    return replace(result, late=late)
