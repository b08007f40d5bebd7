"""Tails, activity inside the QRS, each beat's figures, and behaviour over beats."""

import numpy as np
import pytest

from benchmarks.late_runs import analyse, clinical, condition, read_record
from hardware_sim.subject import Subject, SubjectSettings
from processing.micropotentials.behaviour import find_pattern, relate_to_rr
from processing.micropotentials.site_names import name_site
from tests.late_support import SITE_MM, Monitor, Patient, count
from torsomap_core.frames.micropotentials import LateForm, Verdict
from torsomap_core.frames.recurrence import LatePattern, Recurrences
from torsomap_core.geometry.heart_shape import heart_landmarks_mm

NONE = np.nan


def scar(patient, start_ms, length_ms, size_uv=12):
    """For ``add``: one waveform, from ``start_ms`` after the QRS."""

    def potentials_uv(ms):
        ms = ms - start_ms
        wave = (np.sin(0.5 * ms) + np.sin(0.83 * ms + 1)) * np.clip(np.minimum(ms, length_ms - ms) / 3, 0, 1)
        return size_uv * np.outer(patient.late_map, wave)

    return potentials_uv


def play(monitor, cycle_ms, n_beats, start_ms, length_ms):
    """Beats with these delays in turn, where NaN is a beat without one."""
    delays_ms = np.resize(cycle_ms, n_beats)
    adds = [None if np.isnan(ms) else scar(monitor.patient, start_ms + ms, length_ms) for ms in delays_ms]
    return [monitor.push(monitor.patient.beat(add=add)) for add in adds], delays_ms


@pytest.mark.parametrize(
    ("start_ms", "form", "rate_hz"), [(-10, LateForm.TAIL, 2048), (-40, LateForm.INSIDE, 500), (30, "after", 1000)]
)
def test_each_form_is_found_and_named_in_every_other_beat(start_ms, form, rate_hz):
    monitor = Monitor(Patient(rate_hz=rate_hz))
    results, _ = play(monitor, [0, NONE], 32, start_ms, 24)
    carriers, others = ([result.late for result in results[first::2]] for first in (12, 13))
    assert [late.form for late in carriers] == [form] * 10
    assert count(others, "absent") == 10
    assert np.median([late.end_ms for late in carriers]) == pytest.approx(90 + start_ms + 24, abs=4)
    (recurring,) = monitor.final(Recurrences).potentials
    assert (recurring.pattern, recurring.form) == (LatePattern.ALTERNATING, form)
    assert {late.number for late in carriers} == {recurring.number}
    assert abs(np.corrcoef(recurring.map_uv, monitor.patient.late_map)[0, 1]) > 0.9
    assert np.linalg.norm(recurring.site_mm - SITE_MM) < recurring.site_radius_mm < 30


def test_a_growing_delay_is_read_and_the_beat_that_drops_it_is_the_usual_one():
    monitor = Monitor(Patient())
    results, delays_ms = play(monitor, [0, 6, 12, NONE], 36, -8, 40)
    ends_ms = np.array([result.late.end_ms for result in results], dtype=float)
    assert ends_ms[12:] - ends_ms[12] == pytest.approx(delays_ms[12:], abs=2, nan_ok=True)
    (recurring,) = monitor.final(Recurrences).potentials
    assert recurring.pattern is LatePattern.WENCKEBACH
    assert np.abs(recurring.waveform_uv).max() == pytest.approx(24, rel=0.3)  # unaligned, it would average away


def test_the_figures_are_each_beats_own():
    results, _ = play(Monitor(Patient("twelve")), [0, NONE], 30, -8, 42)
    fqrs_ms = np.array([result.figures.fqrs_ms for result in results[12:]])
    assert fqrs_ms[::2] == pytest.approx(124, abs=5)
    assert fqrs_ms[1::2] == pytest.approx(90, abs=5)
    assert all(result.figures.rms40_uv < 0.5 * results[13].figures.rms40_uv for result in results[12::2])


def test_a_first_extrasystole_has_figures_which_are_less_certain():
    monitor = Monitor(Patient("twelve"))
    monitor.run(16)
    usual, ectopic = (monitor.push(monitor.patient.beat(**each)) for each in ({}, {"family": 1, "qrs_ms": 140}))
    assert ectopic.figures.fqrs_ms == pytest.approx(140, abs=2 * ectopic.figures.fqrs_sd_ms + 6)
    assert (ectopic.figures.n_prior_beats, usual.figures.fqrs_sd_ms < ectopic.figures.fqrs_sd_ms) == (0, True)
    assert "too few like beats" in ectopic.late.reason
    assert "inside it; no steady tail" in usual.late.reason


def test_a_burst_of_noise_does_not_lengthen_a_beat():
    monitor = Monitor(Patient())
    monitor.run(16)
    spike = np.outer(np.arange(48) == 7, np.ones(1))
    result = monitor.push(monitor.patient.beat(add=lambda ms: spike * 300 * np.sin(ms) * (np.abs(ms - 35) < 15)))
    assert result.figures.fqrs_ms == pytest.approx(90, abs=6)


def test_a_beat_that_lacks_a_steady_tail_is_absent_and_shorter():
    monitor = Monitor(Patient("twelve"))
    results, _ = play(monitor, [0] * 20 + [NONE], 22, -8, 42)
    assert [result.late.verdict for result in results[-3:]] == ["present", "absent", "present"]
    assert results[-2].figures.fqrs_ms < results[-1].figures.fqrs_ms - 20


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({"rhythm": {"block": "left"}}, Verdict.ABSENT),
        ({"rhythm": {"block": "right"}}, Verdict.ABSENT),
        ({"rhythm": {"block": "right"}, "anatomy": 2}, Verdict.ABSENT),
        ({"late_potential": {"share": 1, "form": "tail", "amplitude_uv": 10, "site": "inferior"}}, Verdict.PRESENT),
    ],
)
def test_a_block_alone_is_no_late_potential_and_a_short_steady_tail_is(options, verdict):
    options = {"seconds": 15, "n_leads": 64, "seed": 1, "late_potential": {"share": 0}} | options
    subject = Subject(SubjectSettings.model_validate(options))
    run = analyse(subject.info, condition(subject.info, subject.info.leads_uv(subject.read(15_000).counts)))
    assert run.calls(verdict)[8:-1].mean() > 0.85


def test_a_short_tail_grafted_on_a_real_person(shared_data):
    signal = clinical(shared_data / "ptbdb" / "s0328lre.hea", 3, form="early", pattern="random")
    run, truth = analyse(signal.info, condition(signal.info, signal.potentials_uv)).against(signal.truth)
    assert run.calls(Verdict.PRESENT)[truth[:, 2] > 0].mean() > 0.85
    assert run.calls(Verdict.PRESENT)[truth[:, 2] == 0].mean() < 0.03


@pytest.mark.parametrize(
    ("record", "seed", "size_uv"),
    [("s0402lre", 328, 27), ("s0303lre", 343, 42), ("s0311lre", 345, 43)],
    ids=["under the breath", "in a narrow QRS", "as large as the heart's own variation"],
)
def test_activity_inside_a_real_qrs_is_not_taken_for_breathing(shared_data, record, seed, size_uv):
    signal = clinical(shared_data / "ptbdb" / f"{record}.hea", seed, form="inside", late_uv=size_uv)
    run, truth = analyse(signal.info, condition(signal.info, signal.potentials_uv)).against(signal.truth)
    assert run.calls(Verdict.ABSENT)[truth[:, 2] > 0].mean() < 0.4
    assert run.calls(Verdict.PRESENT)[truth[:, 2] == 0].mean() < 0.05


def test_an_alternating_tail_beside_a_breathing_qrs_is_not_taken_for_a_steady_one(shared_data):
    signal = clinical(shared_data / "ptbdb" / "s0299lre.hea", 101, form="tail", pattern="alternate")
    run, truth = analyse(signal.info, condition(signal.info, signal.potentials_uv)).against(signal.truth)
    assert run.calls(Verdict.PRESENT)[truth[:, 2] == 0].mean() < 0.05


def test_an_end_at_the_level_of_the_end_point_widens_the_uncertainty(shared_data):
    info, potentials_uv = read_record(shared_data / "ptbdb" / "s0236lre.hea")
    run = analyse(info, condition(info, potentials_uv))
    rms40_uv, sd_uv = run.figures[:, [2, 5]].T
    assert np.mean(np.abs(rms40_uv - run.saecg.rms40_uv) < 2 * sd_uv) > 0.6


def test_deep_breathing_is_nothing_inside_the_qrs(shared_data):
    signal = clinical(shared_data / "ptbdb" / "s0031lre.hea", 0, pattern="none")
    assert analyse(signal.info, condition(signal.info, signal.potentials_uv)).named(LateForm.INSIDE).mean() < 0.02


@pytest.mark.parametrize(
    ("cycle_ms", "pattern"),
    [
        ([0, 1, 0, -1], LatePattern.STEADY),
        ([0, NONE], LatePattern.ALTERNATING),
        ([0, 5, 9, NONE], LatePattern.WENCKEBACH),
        ([9, 5, 0, NONE], LatePattern.INTERMITTENT),
        ([0, 0, NONE, NONE, 0, NONE, NONE], LatePattern.INTERMITTENT),
    ],
)
def test_patterns_are_told_apart(cycle_ms, pattern):
    assert find_pattern(np.resize(np.array(cycle_ms, dtype=float), 40), np.ones(40, dtype=bool))[0] is pattern


def test_its_relation_to_the_rr_interval_is_said_only_when_there_is_one():
    rng = np.random.default_rng(0)
    rr_ms = rng.normal(800, 60, 80)
    assert "follows shorter RR" in relate_to_rr(np.where(rr_ms < 780, 0, NONE), rr_ms)
    assert "later after a shorter" in relate_to_rr((900 - rr_ms) / 20, rr_ms)
    assert relate_to_rr(np.where(rng.random(80) < 0.4, 0, NONE), rr_ms).startswith("No relation")


def test_sites_are_named_after_the_generic_heart():
    landmarks_mm = heart_landmarks_mm()
    for place, words in zip(("Apex", "RV", "LV"), ("apex", "right ventricle", "lateral wall"), strict=True):
        assert words in name_site(0.85 * landmarks_mm[place], 15)
    assert "inferior" in name_site(np.array([0, 10, -35]), 15)
    assert name_site(landmarks_mm["Apex"], 60) == "too uncertain to name"
