"""The bench's scoring must fail when the chain does; then the command, end to end."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hardware_sim.scenario import Scenario
from hardware_sim.truth import TrueBeat
from tests.support import ROOT, invoke, run_torsomap
from torsomap.bench.outcome import BadSpell, Outcome, joined_late
from torsomap.bench.scoring import match_beats, score

SCENARIO = Scenario.model_validate(
    {
        "subject": {"seconds": 60},
        "lead_faults": [{"kind": "flat", "leads": ["e3"], "at_s": 20, "duration_s": 5}],
        "limits": {"max_beat_p99_ms": 350},
    }
)
ONSETS_S = np.arange(1, 59) + np.random.default_rng(0).uniform(0, 0.2, 58)
TRUTH = [TrueBeat(onset_s, onset_s + 0.09, "sinus", "normal", n % 2 == 0) for n, onset_s in enumerate(ONSETS_S)]
LINK = {"lost_samples": 0, "overflow_samples": 0}
SUMMARY = {
    "unavailable": {},
    "lost_samples": 0,
    "loss_estimated": False,
    "skipped_beats": 0,
    "unanalysed_samples": 0,
    "latency_ms": {"sample_p99": 900, "beat_p99": 300},
}
PERFECT = Outcome(
    qrs_s=ONSETS_S[:, None] + [0, 0.09],
    verdicts=tuple("present" if beat.late else "absent" for beat in TRUTH),
    gaps_s=np.empty((0, 2)),
    spells=(BadSpell("E3", "flat", 20.5, 27),),
    summary=SUMMARY,
)
WITHOUT_BEAT_30 = {"qrs_s": np.delete(PERFECT.qrs_s, 30, 0), "verdicts": tuple(np.delete(PERFECT.verdicts, 30))}


def failed(outcome, n_played=60_000, link=LINK):
    return {check.name for check in score(SCENARIO, TRUTH, n_played, link, outcome) if check.passed is False}


def test_the_forms_that_were_named_rightly_are_counted():
    tails = [
        replace(beat, late_onset_s=beat.qrs_offset_s - 0.01, late_offset_s=beat.qrs_offset_s + 0.03) for beat in TRUTH
    ]
    forms = tuple(("tail" if number < 20 else "after") * beat.late for number, beat in enumerate(TRUTH))
    checks = score(SCENARIO, tails, 60_000, LINK, replace(PERFECT, forms=forms))
    assert [check.detail for check in checks if "; 5 with their true form" in check.detail]


@pytest.mark.parametrize(
    ("change", "names"),
    [
        ({}, set()),
        (WITHOUT_BEAT_30, {"beats missed"}),
        (WITHOUT_BEAT_30 | {"gaps_s": np.array([[30.9, 31.3]])}, set()),
        ({"qrs_s": np.vstack([PERFECT.qrs_s, [58.6, 58.7]])}, {"beats invented"}),
        ({"qrs_s": np.empty((0, 2)), "verdicts": ()}, {"beats missed"}),
        ({"verdicts": ("absent",) * 58}, {"late potentials found", "late potentials denied"}),
        ({"verdicts": ("present",) * 58}, {"false late potentials"}),
        ({"verdicts": ("indeterminate",) * 58}, {"late potentials found", "indeterminate verdicts"}),
        ({"spells": ()}, {"faulty leads missed"}),
        ({"spells": (*PERFECT.spells, BadSpell("E4", "noisy", 21, 22))}, {"sound leads called bad"}),
        ({"spells": (BadSpell("E3", "flat", 20.5),)}, {"sound leads called bad"}),
        ({"spells": (BadSpell("E3", "flat", 3, 27),)}, {"sound leads called bad"}),
        ({"summary": SUMMARY | {"lost_samples": 1}}, {"loss misreported, samples"}),
        ({"summary": SUMMARY | {"unanalysed_samples": 1}}, {"samples not analysed"}),
        ({"summary": SUMMARY | {"skipped_beats": 1}}, {"beats not processed"}),
        ({"summary": SUMMARY | {"latency_ms": {"sample_p99": 1, "beat_p99": 351}}}, {"beat latency p99, ms"}),
    ],
)
def test_each_fault_of_the_chain_fails_its_own_check(change, names):
    assert failed(replace(PERFECT, **change)) == names


def test_a_run_cut_short_or_an_overflow_does_not_pass():
    assert failed(PERFECT, n_played=59_000) == {"samples not played"}
    assert failed(PERFECT, link=LINK | {"overflow_samples": 10}) == {"buffer overflow, samples"}


def test_a_found_beat_matches_one_true_beat_at_most():
    assert match_beats(np.array([1.0, 1.2, 3.0, 5.0]), np.array([1.1, 2.9, 3.02, 5.2])) == {0: 0, 2: 2}


def test_a_driver_that_came_in_late_is_put_on_the_simulators_clock():
    late = replace(PERFECT, qrs_s=PERFECT.qrs_s[5:] - 5.4, verdicts=PERFECT.verdicts[5:])
    late = replace(late, spells=(BadSpell("E3", "flat", 15.1, 21.6),))
    assert "beats missed" in failed(late)
    assert failed(joined_late(late, TRUTH)) == set()


def checks_in(out, exit_code, said):
    verdict = json.loads((out / "bench.json").read_text())
    assert verdict["passed"] == (exit_code == 0) == ("PASSED" in said)
    return {check["name"]: check for check in verdict["checks"]}


def test_the_whole_chain_names_a_loose_lead_and_reports_exactly_what_the_link_lost(tmp_path):
    (tmp_path / "short.toml").write_text(
        """
        subject = { n_leads = 16, seconds = 6 }
        lead_faults = [{ kind = "lead_off", leads = ["E2"], at_s = 1 }]
        link_faults = [{ kind = "bit_flips", at_s = 3, duration_s = 0.5 }]
        """
    )
    done = run_torsomap("bench", tmp_path / "short.toml", "--out", tmp_path / "out", "--no-report")
    assert done.returncode == 0, done.stdout + done.stderr
    checks = checks_in(tmp_path / "out", done.returncode, done.stdout)
    n_lost = 50  # each of the five flips costs one frame of 10 ms
    assert checks["loss misreported, samples"]["detail"] == f"{n_lost} reported, {n_lost} caused"
    assert checks["faulty leads missed"]["value"] == 0


def test_a_late_potential_that_cannot_be_found_fails_with_the_reason(tmp_path):
    scenario = ROOT / "examples" / "scenarios" / "cyton.toml"
    flags = ["--offline", "--no-report", "--seconds=15", "--set=subject.late_potential.share=1", f"--out={tmp_path}"]
    done = invoke("bench", scenario, *flags)
    assert done.exit_code == 3
    checks = checks_in(tmp_path, done.exit_code, done.output)
    assert [name for name, check in checks.items() if check["passed"] is False] == ["late potentials found"]
    assert "250 Hz" in checks["late potentials found"]["detail"]
