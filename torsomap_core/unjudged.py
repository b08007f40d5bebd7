"""The result that stands for a beat which got none, so that every beat keeps its row."""

from torsomap_core.frames.beats import Beat
from torsomap_core.frames.micropotentials import BeatResult, LatePotential, Verdict


def unjudged_result(beat: Beat, rate_hz: float, reason: str) -> BeatResult:
    return BeatResult(
        index=beat.index,
        first_sample=beat.first_sample,
        time_s=beat.fiducial_sample / rate_hz,
        qrs_onset_s=beat.qrs_onset_sample / rate_hz,
        qrs_offset_s=beat.qrs_offset_sample / rate_hz,
        rr_ms=beat.rr_ms,
        family=beat.family,
        kind=beat.kind,
        late=LatePotential(Verdict.INDETERMINATE, reason),
        residue=None,
        doubts=beat.doubts,
    )
