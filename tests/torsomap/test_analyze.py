import json

import numpy as np
import pytest

import torsomap
from tests.support import invoke


def test_a_real_recording_gives_its_118_beats_each_with_a_residue(shared_data, tmp_path):
    assert invoke("analyze", shared_data / "ptbdb" / "s0306lre.hea", "--out", tmp_path).exit_code == 0
    results = torsomap.load_results(tmp_path)
    assert abs(results.summary["n_beats"] - 118) <= 2
    assert (results.beats["residue_rms_uv"] > 0).sum() == results.summary["n_beats"]
    assert {"heart", "dipoles"} <= results.summary["unavailable"].keys()
    assert (tmp_path / "report.html").stat().st_size


def test_117_leads_give_every_beat_and_no_bad_lead(shared_data, make_stream, tmp_path):
    stem = make_stream("cinc2007", seconds=20, late_uv=10, seed=3)
    layout = shared_data / "bodies" / "cinc2007" / "layout.csv"
    results = torsomap.analyze(stem, tmp_path, layout=layout, report=False)
    truth = np.genfromtxt(f"{stem}.truth.csv", delimiter=",", names=True)
    np.testing.assert_allclose(results.beats["qrs_onset_s"], truth["qrs_onset_s"], atol=0.02)
    assert results.summary["bad_leads"] == []
    assert results.array("late_map_uv").shape == (len(truth), 117)
    assert results.array("average_0.potentials_uv").shape[0] == 117


def test_times_count_from_the_start_of_the_recording_not_of_the_span(simulated, tmp_path):
    recording, truth = simulated
    start_s, stop_s = truth[3].qrs_onset_s - 0.5, truth[9].qrs_onset_s + 0.5
    results = torsomap.analyze(recording, tmp_path, start_s=start_s, stop_s=stop_s, report=False)
    np.testing.assert_allclose(results.beats["qrs_onset_s"], [beat.qrs_onset_s for beat in truth[3:10]], atol=0.02)
    assert results.summary["n_samples"] == pytest.approx(1000 * (stop_s - start_s), abs=1)


def test_a_flat_signal_gives_an_honest_empty_result(tmp_path):
    np.savetxt(flat := tmp_path / "flat.csv", np.zeros((3000, 3)), delimiter=",", header="E1,E2,E3", comments="")
    results = torsomap.analyze(flat, tmp_path / "out", rate_hz=500, unit="uV")
    assert results.summary["n_beats"] == len(results.beats["time_s"]) == 0
    assert results.summary["bad_leads"] == ["E1", "E2", "E3"]
    assert results.summary["saecg"]["fqrs_ms"] is results.summary["n_components"] is None


def test_earlier_results_are_set_aside_not_overwritten(simulated, tmp_path):
    first = torsomap.analyze(simulated[0], tmp_path, stop_s=3, report=False).summary
    second = torsomap.analyze(simulated[0], tmp_path, stop_s=5, report=False).summary
    assert torsomap.load_results(tmp_path / "previous" / "1").summary == first != second


def test_a_folder_from_a_later_release_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(torsomap.InputError, match="format version 99"):
        torsomap.load_results(tmp_path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--start", 500), "lasts 12 s"),
        (("--layout", "nowhere.csv"), "nowhere.csv"),
        (("--set", "conditioning.colour=1"), "conditioning.colour is not a setting"),
        (("--config", "nowhere.toml"), "nowhere.toml"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(simulated, tmp_path, options, cause):
    with pytest.raises(torsomap.InputError, match=cause):
        invoke("analyze", simulated[0], "--out", tmp_path / "out", *options)
    assert not (tmp_path / "out").exists()
