from dataclasses import replace

import numpy as np
import pytest

from benchmarks.late_runs import analyse, area_under_roc, condition, read_record
from processing.micropotentials.band import filter_backwards
from tests.late_support import SITE_MM, Monitor, Patient, band_noise, count
from torsomap_core.frames.micropotentials import LateForm, Verdict
from torsomap_core.frames.stream import StreamInfo


def warmed(leads=48, rate_hz=1000, **settings):
    monitor = Monitor(Patient(leads, rate_hz), **settings)
    monitor.run(16)
    return monitor


@pytest.mark.parametrize("rate_hz", [500, 1000, 4096])
def test_a_late_potential_is_found_and_measured(rate_hz):
    monitor = warmed(rate_hz=rate_hz)
    found = monitor.run(11, 12)
    assert count(found, "present") == 11
    assert np.median([late.amplitude_uv for late in found]) == pytest.approx(12, rel=0.2)
    assert np.median([late.duration_ms for late in found]) == pytest.approx(40, abs=6)
    assert np.median([np.linalg.norm(late.site_mm - SITE_MM) for late in found]) < 25
    assert abs(np.corrcoef(found[-1].map_uv, monitor.patient.late_map)[0, 1]) > 0.95
    assert found[-1].noise_uv == pytest.approx(3.6, rel=0.2)

    beat = monitor.patient.beat(30)
    late = monitor.push(beat).late
    ms = (late.first_sample + np.arange(len(late.waveform_uv)) - beat.qrs_offset_sample) * 1000 / rate_hz
    assert late.waveform_uv[(ms > 8) & (ms < 48)].std() == pytest.approx(30, rel=0.25)
    assert late.waveform_uv[ms > 55].std() == pytest.approx(late.waveform_noise_uv, rel=0.5)


@pytest.mark.parametrize("leads", [48, "twelve", "frank"])
def test_noise_is_absent_and_the_detectable_size_is_detected(leads):
    monitor = warmed(leads)
    clean = monitor.run(60)
    assert count(clean, "absent") >= 58
    assert count(monitor.run(20, 1.2 * np.median([late.detectable_uv for late in clean])), "present") >= 17


def test_the_false_alarm_rate_follows_its_setting():
    alarms = count(warmed("twelve", false_alarm_rate=0.2, smallest_late_uv=0).run(300), "present")
    assert 15 <= alarms <= 75


def test_one_in_every_beat_from_the_start_is_still_found():
    found = Monitor(Patient()).run(40, 10, wave=lambda ms: np.sin(0.6 * ms))
    assert found[0].verdict is Verdict.INDETERMINATE
    assert count(found[10:], "present") == 30


def test_without_positions_there_is_a_verdict_but_no_site():
    patient = Patient()
    patient.info = replace(patient.info, positions_mm=None)
    monitor = Monitor(patient)
    monitor.run(16)
    found = monitor.run(5, 12)
    assert count(found, "present") == 5
    assert found[0].site_mm is None
    assert "positions" in monitor.stage.unavailable["late_site"]


def test_a_wrong_layout_is_named_and_not_trusted():
    patient = Patient(102)
    patient.info = replace(patient.info, positions_mm=patient.rng.permutation(patient.info.positions_mm))
    monitor = Monitor(patient)
    monitor.run(16)
    found = monitor.run(5, 10)
    assert count(found, "present") == 5
    assert found[0].site_mm is None
    assert "layout" in monitor.stage.unavailable["late_site"]


def test_a_source_under_one_of_few_electrodes_is_not_taken_for_a_spike():
    assert count(warmed(20).run(10, 20), "present") == 10


def test_earlier_beats_make_a_faint_one_easier_to_see():
    learned, unlearned = (warmed(learn_map=learn).run(60, 2.0)[20:] for learn in (True, False))
    assert np.mean([late.score for late in learned]) > 1.2 * np.mean([late.score for late in unlearned])


def test_a_noisy_beat_is_never_absent():
    monitor = warmed()
    noisy = monitor.run(10, noise_uv=40)
    assert count(noisy, "indeterminate") == 10
    assert "too noisy" in noisy[0].reason
    assert count(monitor.run(5), "absent") == 5


def test_millivolts_are_not_a_late_potential():
    late = warmed().run(1, 10_000, noise_uv=4000)[0]
    assert (late.verdict, "check the unit" in late.reason) == (Verdict.INDETERMINATE, True)


def test_the_fading_end_of_the_qrs_is_not_a_late_potential():
    monitor = Monitor(Patient())

    def tail(ms):
        return np.outer(monitor.patient.late_map, 40 * np.sin(0.6 * ms) * np.exp(-np.abs(ms + 5) / 8))

    assert count(monitor.run(36, add=tail)[16:], "absent") >= 19
    assert count(monitor.run(5, 12, add=tail), "present") == 5


def test_a_burst_from_a_muscle_that_outlasts_the_window_is_not_one():
    monitor = warmed()
    patient = monitor.patient

    def burst(ms):
        return np.outer(patient.late_map, 30 * band_noise(patient.rng, len(ms), 1000, [30, 240]) * (ms > -50))

    assert count(monitor.run(1, add=burst), "indeterminate") == 1


def test_a_spike_on_one_lead_names_the_lead():
    late = warmed().run(1, add=lambda ms: np.outer(np.arange(48) == 7, 200 * np.sin(ms) * (np.abs(ms - 40) < 10)))[0]
    assert late.verdict is Verdict.INDETERMINATE
    assert "E7" in late.reason


def test_interference_between_two_leads_is_named_and_then_learned():
    monitor = warmed("twelve")
    pair = np.eye(12)[8] - np.eye(12)[9]
    found = monitor.run(12, add=lambda ms: np.outer(pair, 40 * np.sin(0.4 * ms) * (np.abs(ms - 50) < 12)))
    assert found[0].reason == "interference: activity on leads V3 and V4 alone"
    assert count(found, "present") == 0
    assert count(found, "absent") >= 8


def test_a_p_wave_after_an_extrasystole_is_not_one():
    monitor = Monitor(Patient())

    def p_wave(ms):
        return np.outer(monitor.patient.qrs_maps[:, 3], 12 * np.sin(0.45 * ms) * np.exp(-((ms / 25) ** 2)))

    monitor.run(16, add=lambda ms: p_wave(ms + 220))
    late = monitor.run(1, add=lambda ms: p_wave(ms - 45), family=1)[0]
    assert (late.verdict, "P wave" in late.reason) == (Verdict.INDETERMINATE, True)
    assert count(monitor.run(3, 12, family=1), "present") == 3


def test_leads_may_go_bad_and_return():
    monitor = Monitor(Patient())
    monitor.run(16, bad=[0, 1])
    for bad in ([0, 1, 20, 21], [20], [], range(3, 48), []):
        assert count(monitor.run(4, bad=bad), "present") == 0
    late = monitor.run(1, 15, bad=[5])[0]
    assert late.verdict is Verdict.PRESENT
    assert np.flatnonzero(np.isnan(late.map_uv)).tolist() == [5]


def test_a_beat_that_cannot_be_judged_says_why():
    monitor = warmed()
    beat = monitor.patient.beat(20)
    for spoiled, reason in (
        (replace(beat, flaw="samples were lost"), "samples were lost"),
        (replace(beat, potentials_uv=beat.potentials_uv[:, :620]), "ends too soon"),
        (replace(beat, potentials_uv=beat.potentials_uv[:, :510]), "ends too soon"),
        (replace(beat, potentials_uv=0 * beat.potentials_uv), "no noise"),
        (monitor.patient.beat(20, bad=range(48)), "0 good leads"),
    ):
        late = monitor.push(spoiled).late
        assert (late.verdict, late.score) == (Verdict.INDETERMINATE, None)
        assert reason in late.reason
    assert monitor.push(beat).late.verdict is Verdict.PRESENT


def test_a_fast_rhythm_leaves_little_quiet_but_no_false_alarms():
    monitor, found = Monitor(Patient()), []
    for _ in range(90):
        beat = monitor.patient.beat()
        found.append(monitor.push(replace(beat, previous_qrs_offset_sample=beat.qrs_onset_sample - 280)).late)
    assert count(found[30:], "absent") >= 59
    assert np.median([late.score for late in found[30:]]) < 1


def test_too_low_a_rate_or_too_few_leads_is_said():
    slow = Monitor(Patient("twelve", 499))
    assert "500 Hz" in slow.stage.unavailable["late"]
    result = slow.push(slow.patient.beat(20))
    assert (result.late.verdict, result.late.score) == (Verdict.INDETERMINATE, None)
    assert result.residue.rms_uv > 0

    patient = Patient("frank")
    beat = patient.beat()
    patient.info = StreamInfo("one", 1000, patient.info.channels[:1])
    single = Monitor(patient)
    assert {"late", "residue", "saecg"} <= single.stage.unavailable.keys()
    assert single.push(replace(beat, potentials_uv=beat.potentials_uv[:1], good=beat.good[:1])).residue is None


@pytest.mark.parametrize("n_samples", [200, 700])
def test_the_filter_neither_rings_after_the_qrs_nor_on_the_t_wave(n_samples):
    ms = np.arange(float(n_samples))
    potentials_uv = 2000 * (ms == 40) + 300 + 5 * ms + 0.002 * ms**2
    filtered_uv = filter_backwards(potentials_uv[None], 1000)[0]
    assert np.abs(filtered_uv[:41]).max() > 300
    assert np.abs(filtered_uv[41:]).max() < 1e-3


def test_an_independent_recording_through_conditioning(make_stream, shared_data):
    stem = make_stream("ecgsim_male", seconds=45, late_uv=5, seed=7, mains_hz=60)
    info, potentials_uv = read_record(stem.with_suffix(".hea"), shared_data / "bodies" / "ecgsim_male" / "layout.csv")
    truth = np.loadtxt(f"{stem}.truth.csv", delimiter=",", skiprows=1)
    run, truth = analyse(info, condition(info, potentials_uv)).against(truth)
    assert area_under_roc(np.array([result.late.score for result in run.results]), truth[:, 2] > 0) >= 0.98
    assert not run.calls(Verdict.PRESENT)[truth[:, 2] == 0].any()


def test_a_healthy_person_has_none(shared_data):
    info, potentials_uv = read_record(shared_data / "ptbdb" / "s0306lre.hea")
    run = analyse(info, condition(info, potentials_uv))
    assert run.calls(Verdict.PRESENT).mean() <= 0.05
    assert run.calls(Verdict.INDETERMINATE).mean() <= 0.3
    assert run.saecg.verdict is Verdict.ABSENT
    assert run.saecg.fqrs_ms == pytest.approx(89.5, abs=2 * 9.1)


def test_a_shaken_electrode_in_a_healthy_person_is_interference(shared_data):
    info, potentials_uv = read_record(shared_data / "ptbdb" / "s0561_re.hea")
    run = analyse(info, condition(info, potentials_uv))
    assert run.calls(Verdict.PRESENT).sum() <= 3
    assert any("v3 and v4" in result.late.reason.lower() for result in run.results)


def test_the_tail_of_a_real_infarction_is_found_beat_by_beat(shared_data):
    info, potentials_uv = read_record(shared_data / "ptbdb" / "s0010_re.hea")
    run = analyse(info, condition(info, potentials_uv))
    assert run.named(LateForm.TAIL).sum() >= 0.8 * (~run.calls(Verdict.INDETERMINATE)).sum() > 30
    assert np.nanmedian(run.figures[:, :3], axis=0) == pytest.approx([132, 55, 13], abs=4)
