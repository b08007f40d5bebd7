"""Takes out of a result whatever a standing doubt has spoilt."""

from dataclasses import replace

from torsomap_core.doubts import withholding
from torsomap_core.frames.doubts import Doubt, Finding
from torsomap_core.frames.micropotentials import BeatResult, LatePotential, Saecg, Verdict

_FINDING_OF = {Verdict.PRESENT: Finding.BEAT_PRESENT, Verdict.ABSENT: Finding.BEAT_ABSENT}
_METHODS = {"late_site": Finding.SITE, "heart": Finding.HEART, "dipoles": Finding.HEART}


def withhold_from_beat(result: BeatResult, doubts: tuple[Doubt, ...]) -> BeatResult:
    if not doubts:
        return result
    late = result.late
    if withholding(doubts, Finding.SITE):
        late = replace(late, site_mm=None)
    if withholding(doubts, Finding.BEAT_ABSENT):
        late = replace(late, detectable_uv=None)
    if late.verdict in _FINDING_OF and (doubt := withholding(doubts, _FINDING_OF[late.verdict])):
        late = LatePotential(Verdict.INDETERMINATE, _reason(doubt), noise_uv=late.noise_uv)
    return replace(result, late=late, doubts=doubts)


def withhold_from_average(saecg: Saecg, doubts: tuple[Doubt, ...]) -> Saecg:
    if (doubt := withholding(doubts, Finding.AVERAGE)) is None:
        return saecg
    return Saecg(
        saecg.first_sample, Verdict.INDETERMINATE, _reason(doubt), saecg.n_beats, saecg.leads, saecg.highpass_hz
    )


def withheld_methods(doubts: tuple[Doubt, ...]) -> dict[str, str]:
    """Why a method gives nothing, under its name, as in ``ProcessingStatus.unavailable``."""
    return {name: _reason(doubt) for name, finding in _METHODS.items() if (doubt := withholding(doubts, finding))}


def _reason(doubt: Doubt) -> str:
    return f"withheld: {doubt.title}"
