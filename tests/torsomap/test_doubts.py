"""Doubts from the recording to the result folder."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import torsomap
from processing.doubts.bandwidth import allow_for_low_pass
from processing.doubts.withholding import withheld_methods, withhold_from_beat
from tests.support import invoke
from torsomap.frames import BeatKind, BeatResult, Doubt, DoubtKind, Finding, LeadReport, Verdict
from torsomap_core.doubts import DoubtLog
from torsomap_core.frames.micropotentials import LateForm, LatePotential
from torsomap_core.settings.micropotentials import MicropotentialSettings

FOUND = LatePotential(Verdict.PRESENT, "", amplitude_uv=9, site_mm=np.zeros(3), site_name="apex", form=LateForm.AFTER)
RESULT = BeatResult(0, 0, 0.5, 0.45, 0.55, None, 0, BeatKind.NORMAL, FOUND, None)


def doubting(*findings):
    return (Doubt(DoubtKind.AXES, "a cause", "A cause. A remedy.", withholds=findings),)


def test_a_doubt_withholds_only_what_it_spoils():
    late = withhold_from_beat(RESULT, doubting(Finding.SITE, Finding.BEAT_ABSENT, Finding.BEAT_FIGURES)).late
    assert (late.verdict, late.amplitude_uv, late.site_mm, late.site_name) == (Verdict.PRESENT, 9, None, "")
    late = withhold_from_beat(RESULT, doubting(Finding.BEAT_PRESENT)).late
    assert (late.verdict, late.reason, late.amplitude_uv) == (Verdict.INDETERMINATE, "withheld: a cause", None)
    tail = replace(RESULT, late=replace(FOUND, form=LateForm.TAIL, by_criteria=True))
    assert withhold_from_beat(tail, doubting(Finding.BEAT_FIGURES)).late.verdict is Verdict.INDETERMINATE
    assert set(withheld_methods(doubting(Finding.HEART))) == {"heart", "dipoles"}


@pytest.mark.parametrize(("filtered_uv", "verdict"), [(2, Verdict.ABSENT), (12, Verdict.INDETERMINATE)])
def test_behind_a_low_pass_only_a_larger_late_potential_would_have_shown(filtered_uv, verdict):
    result = replace(RESULT, late=LatePotential(Verdict.ABSENT, "", detectable_uv=filtered_uv))
    late = allow_for_low_pass(result, 150, MicropotentialSettings()).late
    assert late.verdict is verdict and late.detectable_uv > 1.3 * filtered_uv


@pytest.mark.parametrize(("lifted_at", "listed"), [(50, False), (500, True)])
def test_a_lifted_doubt_is_listed_only_if_it_spoilt_much_of_the_run(lifted_at, listed):
    log, doubts = DoubtLog(), doubting()
    report = LeadReport(0, (), (), *np.zeros((3, 0)), None, "", doubts)
    assert log.add(report) == [(doubts[0], True)]
    assert log.add(replace(report, first_sample=lifted_at, doubts=())) == [(doubts[0], False)]
    assert log.add(replace(RESULT, doubts=doubts)) == []  # a result that was on its way
    assert log.of_the_run(1000) == [(doubts[0], False)] * listed


@pytest.mark.parametrize(
    ("case", "kind", "words"),
    [
        ("edf_low_passed/filtered.edf", "low_pass", "low-pass at 40 Hz"),
        ("edf_small_scale/small.edf", "gain", "implausible"),
        ("edf_wrong_unit/wrong.edf", "gain", " V in most leads"),
    ],
)
def test_a_spoilt_file_gets_its_doubt_everywhere_and_no_verdict(case, kind, words, shared_cases, tmp_path):
    with_report = kind == "low_pass"
    done = invoke("analyze", shared_cases / case, "--out", tmp_path, *["--no-report"] * (not with_report))
    results = torsomap.load_results(tmp_path)
    (doubt,) = (doubt for doubt in results.doubts if doubt["kind"] == kind)
    assert words in doubt["text"] and doubt["text"] in done.stdout and doubt["leads"] == []
    assert set(results.beats["late_verdict"]) == {"indeterminate"}
    with (tmp_path / "events.csv").open() as events:
        assert any(row["kind"] == "doubt" and words in row["text"] for row in csv.DictReader(events))
    assert not with_report or words in (tmp_path / "report.html").read_text()


def test_the_unspoilt_twin_of_those_files_has_no_doubt(shared_cases):
    results = torsomap.analyze(shared_cases / "control_late" / "wide.edf")
    assert results.doubts == [] and results.summary["late"]["present"] > 10


def test_a_doubt_from_the_file_is_said_once_and_other_notices_are_kept(simulated, tmp_path, caplog):
    with torsomap.open_recording(simulated[0]) as recording:
        values_uv = recording.read_uv()[:4, :3000]
    path = tmp_path / "a_mv.csv"
    np.savetxt(path, values_uv.T, delimiter=",", header="V1,V2,V3,Resp", comments="")
    done = invoke("analyze", path, "--rate", 1000, "--unit", "uV", "--out", tmp_path / "out", "--no-report")
    assert "Not taken for surface ECG: Resp" in done.stdout and "Not taken" not in caplog.text
    assert "although its name says" in caplog.text
