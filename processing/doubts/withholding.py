"""Takes out of a result whatever a standing doubt has spoilt."""

from dataclasses import replace

from processing.micropotentials.verdict import nothing_after
from torsomap_core.doubts import withholding
from torsomap_core.frames.doubts import Doubt, Finding
from torsomap_core.frames.micropotentials import BeatResult, LatePotential, Verdict
from torsomap_core.frames.saecg import Saecg

_FINDING_OF = {Verdict.PRESENT: Finding.BEAT_PRESENT, Verdict.ABSENT: Finding.BEAT_ABSENT}
_KEPT_OF_AVERAGE = ("first_sample", "n_beats", "leads", "highpass_hz", "number", "start_s", "stop_s", "ended")
_METHODS = {"late_site": Finding.SITE, "heart": Finding.HEART, "dipoles": Finding.HEART}


def withhold_from_beat(result: BeatResult, doubts: tuple[Doubt, ...]) -> BeatResult:
    if not doubts:
        return result
    late, spoilt_figures = result.late, withholding(doubts, Finding.BEAT_FIGURES)
    if withholding(doubts, Finding.SITE):
        late = replace(late, site_mm=None, site_radius_mm=None, site_name="")
    doubt = spoilt_figures if late.by_criteria else None
    if late.verdict in _FINDING_OF:
        doubt = withholding(doubts, _FINDING_OF[late.verdict]) or doubt
    else:  # the doubt says more than "still learning" does, and the estimates are no sounder than a verdict
        doubt = withholding(doubts, Finding.BEAT_PRESENT) and withholding(doubts, Finding.BEAT_ABSENT)
    if withholding(doubts, Finding.BEAT_ABSENT):
        late = replace(late, detectable_uv=None, detectable_tail_uv=None, detectable_inside_uv=None)
    elif spoilt_figures and late.verdict is Verdict.ABSENT and late.detectable_uv:
        seen = nothing_after(late.detectable_uv)
        late = replace(late, reason=f"{seen}; a steady tail cannot be judged ({spoilt_figures.title})")
    if doubt:
        late = LatePotential(Verdict.INDETERMINATE, _reason(doubt), noise_uv=late.noise_uv)
    return replace(result, late=late, doubts=doubts, figures=None if spoilt_figures else result.figures)


def withhold_from_average(saecg: Saecg, doubts: tuple[Doubt, ...]) -> Saecg:
    if (doubt := withholding(doubts, Finding.AVERAGE)) is None:
        return saecg
    kept = {name: getattr(saecg, name) for name in _KEPT_OF_AVERAGE}
    return Saecg(verdict=Verdict.INDETERMINATE, reason=_reason(doubt), **kept)


def withheld_methods(doubts: tuple[Doubt, ...]) -> dict[str, str]:
    """Why a method gives nothing, under its name, as in ``ProcessingStatus.unavailable``."""
    return {name: _reason(doubt) for name, finding in _METHODS.items() if (doubt := withholding(doubts, finding))}


def _reason(doubt: Doubt) -> str:
    return f"withheld: {doubt.title}"
