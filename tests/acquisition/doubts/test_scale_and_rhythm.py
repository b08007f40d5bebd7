import numpy as np
import pytest

from acquisition.doubts.counting import NO_QRS, NO_REST
from acquisition.files.lead_states import LeadStates
from acquisition.files.opening import open_recording
from tests.acquisition.conditioning_rig import beat_times, blocks, condition, heart, noisy, only, stream_info
from torsomap_core.frames.beats import Beat, LeadReport, Samples
from torsomap_core.rate_notes import rate_note
from torsomap_core.settings.source import SourceSettings

CLEAN = noisy(heart(beat_times(7), 7, n_leads=8))


@pytest.mark.parametrize(
    ("gain", "rate_hz", "title"),
    [
        (0.05, 1000, "QRS implausibly small"),
        (1000, 1000, "QRS implausibly large"),
        (1, 2000, "beats implausibly short"),
        (1, 500, "beats implausibly long"),
    ],
)
def test_beats_that_cannot_be_human_are_doubted(gain, rate_hz, title):
    found = only(Beat, condition(gain * CLEAN, info=stream_info(8, rate_hz), with_cycles=False))
    assert [doubt.title for doubt in found[-1].doubts] == [title]
    assert all(beat.flaw or beat.doubts for beat in found[2:])


@pytest.mark.parametrize(
    ("stated", "withholding"),
    [(["rate_is_right"], ["gain"]), (["gain_is_right"], ["rate"]), (["rate_is_right", "gain_is_right"], [])],
)
def test_a_rate_or_gain_stated_to_be_right_is_remarked_on_and_withholds_nothing(stated, withholding):
    settings = dict.fromkeys(stated, True)
    found = only(Beat, condition(0.05 * CLEAN, info=stream_info(8, 2000), with_cycles=False, **settings))
    assert [doubt.kind for doubt in found[-1].doubts] == ["gain", "rate"]
    assert [doubt.kind for doubt in found[-1].doubts if doubt.withholds] == withholding
    spoilt = [bool(beat.flaw) or any(doubt.withholds for doubt in beat.doubts) for beat in found[2:]]
    assert spoilt == [bool(withholding)] * len(spoilt)


@pytest.mark.parametrize(
    ("measured_hz", "is_right", "withholding"), [(1200, False, [True]), (1200, True, [False]), (1003, False, [])]
)
def test_a_rate_that_a_driver_measured_is_held_against_the_streams(measured_hz, is_right, withholding):
    events = [*blocks(CLEAN, stop=3000), rate_note(3000, measured_hz), *blocks(CLEAN, 3000)]
    found = only(Beat, condition(CLEAN, events, with_cycles=False, rate_is_right=is_right))
    assert found[0].doubts == ()
    assert [bool(doubt.withholds) for doubt in found[-1].doubts] == withholding


def test_the_measured_rate_holds_for_whoever_starts_later():
    states = LeadStates()
    states.note(rate_note(3000, 1200))
    assert states.restated(9000) == [rate_note(9000, 1200)]


@pytest.mark.parametrize(("flutter_uv", "why"), [(0, NO_QRS), (600, NO_REST)])
def test_beats_are_not_counted_in_asystole_or_flutter_nor_from_the_first_one_after(flutter_uv, why):
    counts = heart([*beat_times(4), *(10 + beat_times(5))], 15, n_leads=8)
    counts[:, 4000:10_000] += flutter_uv * np.outer(np.linspace(-1, 1, 8), np.sin(np.arange(6000) * 2 * np.pi / 250))
    by_second = {each.first_sample // 1000: each.uncounted for each in only(LeadReport, condition(noisy(counts)))}
    assert [by_second[second] for second in (3, 8, 14)] == ["", why, ""]
    assert by_second[11]


def test_the_trace_of_a_real_bigeminy_and_flutter_gains_no_deflection(shared_data):
    with open_recording(SourceSettings(address=str(shared_data / "mitdb" / "207.hea"))) as recording:
        info, counts = recording.info, recording.read(15 * 360, 55 * 360)
    frames = condition(counts, info=info, with_samples=True, with_cycles=False, mains="off")
    trace_uv = np.hstack([frame.potentials_uv for frame in only(Samples, frames)])
    baseline_uv = (info.leads_uv(counts) - trace_uv)[:, 720:]
    assert np.abs(baseline_uv[:, 72:] - 2 * baseline_uv[:, 36:-36] + baseline_uv[:, :-72]).max() < 60  # over 0.2 s
    uncounted_s = [15 + report.first_sample / 360 for report in only(LeadReport, frames) if report.uncounted]
    assert 44 < uncounted_s[0] < 46.5 and uncounted_s[-1] > 52
