"""``torsomap qualify`` from the simulator to its folder, and its calibration in an analysis."""

import csv
import json
import threading
from contextlib import closing

import edfio
import numpy as np
import pytest

from acquisition.qualification.listening import Listener
from acquisition.sources.registry import open_source
from benchmarks import qualify
from benchmarks.device_rig import playing
from hardware_sim.devices.player import Player
from hardware_sim.scenario import Scenario, load_scenario
from hardware_sim.subject import Subject
from hardware_sim.wiring_up import wire_up
from tests.support import ROOT, invoke
from torsomap.qualify.guide import guide, instructions
from torsomap_core.qualification import Signal


def test_hidden_faults_are_measured_through_a_pty(tmp_path):
    amplifier, faulty = qualify.flawed_amplifier(0, 24)
    scenario = Scenario.model_validate({"subject": {"n_leads": 24}, "amplifier": amplifier, "signals": qualify.SIGNALS})
    errors = qualify.errors(scenario, faulty, *qualify.qualified(scenario, tmp_path, through_pty=True))
    assert np.all(np.array(list(errors.values())) <= [0.2, 10, 5, 1, 0, 0, 0]), errors
    assert (tmp_path / "qualified/recording.bdf").exists()


def test_a_calibration_gives_the_ideal_amplifiers_residue_and_site(tmp_path):
    figures = qualify.calibration_figures(1, tmp_path, n_leads=40, seconds=10)
    assert not len(uncalibrated_mm := figures["without"][1]) or np.median(uncalibrated_mm) > 5
    ratios, moves_mm = figures["with"]
    assert np.abs(ratios - 1).max() < 0.1
    assert np.median(moves_mm) < 5


def test_the_command_writes_its_table_and_report_and_exits_with_3(tmp_path):
    sine_uv = 500 * np.sin(2 * np.pi * 10 * np.arange(2000) / 500)
    table = np.outer(sine_uv, [1, 1.1, 1]) + np.random.default_rng(0).normal(0, 2, (2000, 3))
    np.savetxt(tmp_path / "a.csv", table, "%.2f", ",", header="E1,<b>E2,E3", comments="")
    words = ["qualify", tmp_path / "a.csv", "--rate", 500, "--unit", "uV", "--sine-hz", 10, "--sine-uv", 500]
    done = invoke(*words, "--out", tmp_path / "out")
    assert (done.exit_code, "FAIL <b>E2: gain 1.1" in done.output, "Not tested: bandwidth" in done.output) == (
        3,
        True,
        True,
    )
    rows = list(csv.DictReader((tmp_path / "out/channels.csv").read_text().splitlines()))
    assert [row["verdict"] for row in rows] == ["pass", "fail", "pass"]
    assert [(float(row["gain"]), float(row["noise_uv"])) for row in rows][1] == pytest.approx((1.1, 2), rel=0.05)
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert (report.count("data:image/png"), "<b>E2" in report, "&lt;b&gt;E2" in report) == (2, False, True)
    assert (
        invoke(*words, "--out", tmp_path / "out", "--no-report", "--set", "qualify.max_gain_error=0.2").exit_code == 0
    )
    assert json.loads((tmp_path / "out/qualification.json").read_text())["smallest_late_uv"] > 1
    assert (tmp_path / "out/previous/1/report.html").exists()


def test_an_edf_file_with_scalp_labels_whose_range_is_its_datas(tmp_path):
    sine_uv = 100 * np.sin(2 * np.pi * 7 * np.arange(1000) / 250)
    signals = [edfio.EdfSignal(sine_uv, 250, label=label, physical_dimension="uV") for label in ("Fp1", "Cz", "O2")]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    done = invoke("qualify", tmp_path / "a.edf", "--sine-hz", 7, "--sine-uv", 100, "--out", tmp_path, "--no-report")
    assert (done.exit_code, "PASSED 3 channels" in done.output) == (0, True), done.output


def test_the_guide_keeps_only_the_tests_that_are_taken():
    scenario = Scenario.model_validate(
        {
            "subject": {"n_leads": 2, "rate_hz": 250},
            "link": {"paced": False},
            "signals": [{"kind": "shorted", "seconds": 3600}],
        }
    )
    player, stop, answers = (
        Player(wire_up(Subject(scenario.subject), scenario), scenario.link),
        threading.Event(),
        iter("s ssss"),
    )
    with playing(player), closing(open_source(player.source)) as source:
        listener = Listener(source, lambda event: None)
        listener.keeping = False
        thread = threading.Thread(target=listener.run, args=(stop,))
        thread.start()
        skipped = guide(listener, source.info, instructions(source.info, None, None), stop, lambda _: next(answers))
        stop.set()
        thread.join()
    assert (12 <= listener.seconds < 3600, listener.keeping, next(answers)) == (True, False, "s")
    assert skipped == set(Signal) - {Signal.SINE}


def test_the_front_end_does_not_depend_on_the_size_of_a_read_or_on_being_stored():
    scenario = load_scenario(
        ROOT / "examples/scenarios/amplifier.toml", {"signals": [{"kind": "sweep", "seconds": 0.3}]}
    )
    stored = Scenario.model_validate(scenario.model_dump(mode="json"))
    subject = Subject(scenario.subject)
    whole, feed = wire_up(subject, scenario).read(1000).counts, wire_up(subject, stored)
    np.testing.assert_allclose(np.hstack([feed.read(7).counts for _ in range(44)]), whole, atol=1)
    assert whole.shape == (102, 300)
