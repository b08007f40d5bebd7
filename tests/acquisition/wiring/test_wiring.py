from dataclasses import replace

import numpy as np
import pytest

from acquisition.files.lead_states import LeadStates
from acquisition.wiring.check import qrs_wave_uv
from acquisition.wiring.electrodes import Electrodes
from acquisition.wiring.faults import Miswiring, as_doubts
from acquisition.wiring.limbs import Limbs
from benchmarks.heart_models import Body, stream_of
from hardware_sim.subject import Subject, SubjectSettings
from tests.acquisition.conditioning_rig import blocks, condition, only
from tests.acquisition.files.recordings import opened, record
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import Beat, LeadReport, LeadState
from torsomap_core.frames.doubts import DoubtKind, Finding
from torsomap_core.frames.stream import Channel, ChannelKind, Marker, MarkerKind, StreamInfo
from torsomap_core.geometry.axes import in_our_axes
from torsomap_core.layouts.placement import convert_axes
from torsomap_core.rewiring import as_marker_text, rewired, rewiring_matrix
from torsomap_core.settings.conditioning import ConditioningSettings

STRIPS = [f"swap E{17 + row} E{41 + row}" for row in range(8)]
UPSIDE_DOWN = [f"swap E{25 + row} E{32 - row}" for row in range(4)]


@pytest.fixture(scope="module")
def subject():
    feed = Subject(SubjectSettings(layout="strips64", rhythm={"rate_bpm": 100}, anatomy=3))
    return feed.info, feed.read(7000).counts


@pytest.fixture(scope="module", params=["cinc2007", "ecgsim_male"])
def person(request, shared_data):
    body = Body(request.param)
    info = stream_of(body.electrodes_mm)
    return info, qrs_wave_uv(info, body.table("beat_uv.csv"), body.qrs.start, body.qrs.stop)


def faults_of(info, qrs_uv):
    return Electrodes(info).find(qrs_uv, None, np.ones(len(qrs_uv), bool))


def last_report(counts, info, **settings):
    return only(LeadReport, condition(counts, info=info, with_cycles=False, **settings))[-1]


def miswired(info, report):
    return {label for label, state in zip(info.labels, report.states, strict=True) if state is LeadState.MISWIRED}


@pytest.mark.parametrize(
    "steps",
    [[], ["swap E3 E47"], ["invert E34"], STRIPS, UPSIDE_DOWN, ["swap E3 E47", "swap E3 E20", "invert E41"]],
    ids=["sound", "swap", "invert", "strips", "upside down", "several"],
)
def test_a_measured_beat_gets_exactly_the_repair_that_it_needs(person, steps):
    info, qrs_uv = person
    spoiled_uv = rewired(info, steps, qrs_uv)
    repair = [text for fault in faults_of(info, spoiled_uv) for text in fault.steps]
    np.testing.assert_array_equal(rewired(info, repair, spoiled_uv), qrs_uv)
    assert bool(faults_of(info, spoiled_uv)) == bool(steps)


def test_the_layout_of_another_vest_is_doubted_and_no_lead_is_blamed(person):
    info, qrs_uv = person
    (fault,) = faults_of(info, np.random.default_rng(0).permutation(qrs_uv))
    assert (fault.kind, fault.rows) == ("layout", ())


@pytest.mark.parametrize("kind", ["layout", "limbs"])
@pytest.mark.parametrize(("label", "withheld"), [("E1", {Finding.BEAT_FIGURES, Finding.AVERAGE}), ("VX", set())])
def test_no_criteria_are_taken_from_an_x_y_and_z_made_of_misplaced_leads(kind, label, withheld):
    (doubt,) = as_doubts(StreamInfo("test", 1000, (Channel(label),)), [Miswiring(kind, (), "a cause")], [])
    assert set(doubt.withholds) - {Finding.SITE, Finding.HEART} == withheld


@pytest.mark.parametrize("axes", ["ALS", "LPS", "RAS", "LSA", "PRS"])
def test_other_axes_withhold_the_site_and_the_suggested_option_converts_them(person, axes):
    ours, qrs_uv = person
    theirs = replace(ours, positions_mm=ours.positions_mm @ in_our_axes(np.eye(3), axes).T)
    electrodes = Electrodes(theirs)
    assert electrodes.find(qrs_uv, None, np.ones(len(qrs_uv), bool)) == []
    doubts = [(doubt.kind, doubt.repair, Finding.SITE in doubt.withholds) for doubt in electrodes.axes_doubts()]
    assert doubts == ([] if axes == "ALS" else [(DoubtKind.AXES, f"--axes {axes}", True)])
    np.testing.assert_allclose(convert_axes(theirs, axes).positions_mm, ours.positions_mm)


def test_a_sound_stream_is_not_doubted(subject):
    info, counts = subject
    assert last_report(counts, info).doubts == ()


def test_miswired_leads_are_named_and_kept_out_of_beats(subject):
    info, counts = subject
    spoiled = rewired(info, ["swap E27 E44", "invert E36", "scale E20 0.5"], counts.astype(float))
    spoiled[9] = spoiled[50]
    frames = condition(spoiled, info=info, with_cycles=False)
    report, beat = only(LeadReport, frames)[-1], only(Beat, frames)[-1]
    (doubt,) = report.doubts
    assert set(doubt.leads) == miswired(info, report) == {"E10", "E20", "E27", "E36", "E44"}
    assert set(np.array(info.labels)[~beat.good]) == set(doubt.leads)
    assert "E10 repeats E51" in doubt.text
    assert sorted(as_marker_text(doubt.repair).splitlines()) == ["invert E36", "scale E20 2", "swap E27 E44"]
    assert last_report(spoiled, info, wiring="off").doubts == ()


def test_copies_are_found_without_positions(subject):
    info, counts = subject
    copied = counts[[*range(63), 5]]
    assert miswired(info, last_report(copied, replace(info, positions_mm=None))) == {"E6", "E64"}


def test_an_accepted_repair_gives_the_sound_beats_at_any_block_size_and_again_in_a_replay(subject, tmp_path):
    info, counts = subject
    spoiled = rewired(info, ["swap E27 E44", "invert E36"], counts)
    frames = condition(spoiled, info=info, wiring="repair", with_cycles=False)
    (marker,) = only(Marker, frames)
    last = only(Beat, frames)[-1]
    assert only(LeadReport, frames)[-1].doubts == () and last.good.all() and last.family == 0
    sound = only(Beat, condition(counts, info=info, with_cycles=False))[-1]
    first = round(sound.qrs_onset_sample)
    ours_uv, sound_uv = (beat.potentials_uv[:, first - beat.first_sample :][:, :200] for beat in (last, sound))
    assert np.abs(ours_uv - sound_uv).max() < 5

    in_pieces = condition(spoiled, blocks(spoiled, size=37), info=info, wiring="repair", with_cycles=False)
    events = [*blocks(spoiled, stop=marker.first_sample, size=500), marker, *blocks(spoiled, marker.first_sample)]
    with opened(record(tmp_path, info, events)) as recording:
        np.testing.assert_array_equal(recording.read(), spoiled)
        replayed = condition(spoiled, list(recording.events()), info=recording.info, with_cycles=False)
    for again in (in_pieces, replayed):
        np.testing.assert_allclose(only(Beat, again)[-1].potentials_uv, last.potentials_uv, atol=0.01)


def test_a_repair_stays_in_force_for_whoever_starts_later():
    states = LeadStates()
    states.note(Marker(5, MarkerKind.REWIRE, "invert E1"))
    assert states.restated(9) == [Marker(9, MarkerKind.REWIRE, "invert E1")]
    assert states.lifted(9) == [Marker(9, MarkerKind.REWIRE, "")]


@pytest.mark.parametrize("text", ["swap E1", "flip E1", "scale E1 0", "scale E1 nan", "invert 'E1", ""])
def test_a_malformed_repair_is_refused(text):
    with pytest.raises(ValueError, match="is no repair"):
        ConditioningSettings(rewire=(text,))


def test_a_repair_of_an_unknown_lead_is_refused(subject):
    with pytest.raises(InputError, match="Cannot rewire lead 'Q'"):
        rewiring_matrix(subject[0], ["invert Q"])


@pytest.mark.parametrize(
    ("order", "repair"), [([0, 1, 2], None), ([1, 0, 2], "swap RA LA"), ([2, 1, 0], "swap RA LL"), ([2, 1, 2], "")]
)
@pytest.mark.parametrize("n_limb_leads", [2, 6])
def test_reversed_limb_cables_are_recognised_and_undone(order, repair, n_limb_leads):
    def twelve_leads(electrodes_uv):
        right, left, leg = electrodes_uv[:3]
        terminal = (right + left + leg) / 3
        limbs = [left - right, leg - right, leg - left, *(1.5 * (limb - terminal) for limb in (right, left, leg))]
        return np.vstack([limbs[:n_limb_leads], electrodes_uv[3:] - terminal])

    feed = Subject(SubjectSettings(layout="12lead", rate_hz=500, rhythm={"rate_bpm": 80}))
    electrodes_uv = feed.info.leads_uv(feed.read(3500).counts)
    labels = [*["I", "II", "III", "aVR", "aVL", "aVF"][:n_limb_leads], *feed.info.labels[3:]]
    info = StreamInfo("test", 500, tuple(Channel(label, ChannelKind.DERIVED) for label in labels))
    moved_uv = electrodes_uv[[*order, *range(3, 9)]]
    moved_uv[0] += np.random.default_rng(0).normal(0, 8, 3500) * (repair == "")  # not flat, only silent
    doubts = [doubt for doubt in last_report(twelve_leads(moved_uv), info).doubts if doubt.kind is DoubtKind.WIRING]
    assert [as_marker_text(doubt.repair) for doubt in doubts] == ([] if repair is None else [repair])
    if repair:
        np.testing.assert_allclose(
            rewired(info, [repair], twelve_leads(moved_uv)), twelve_leads(electrodes_uv), atol=1e-6
        )


def test_reversed_arms_stay_in_doubt_while_a_lead_that_shows_them_is_off():
    info = StreamInfo("test", 500, tuple(Channel(label, ChannelKind.DERIVED) for label in ("I", "II", "V5", "V6")))
    limbs, wave_uv, sound = Limbs(info), np.outer([-600, 400, 1000, 900], np.hanning(24)), np.ones(4, bool)
    found = limbs.find(wave_uv / 10, wave_uv, sound)
    assert [fault.steps for fault in found] == [("swap RA LA",)]
    assert limbs.find(wave_uv / 10, wave_uv, np.arange(4) < 3) == found
    assert limbs.find(np.abs(wave_uv) / 10, np.abs(wave_uv), sound) == []
