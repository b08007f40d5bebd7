"""A result folder read back: its beats are the analysis's own, and only its own files are opened."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import torsomap
from hardware_sim.subject import Subject
from tests.review.conftest import SUBJECT, record
from tests.support import ROOT, invoke
from torsomap.offline import Analysis
from torsomap.review.stored import StoredRun
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.beats import Cycle
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.stream import RawBlock
from torsomap_core.measures import MEASURES


def rewrite_summary(folder, change):
    summary = json.loads((folder / "summary.json").read_text())
    change(summary)
    (folder / "summary.json").write_text(json.dumps(summary))


def test_a_recurring_late_potential_is_in_the_summary_the_arrays_and_the_api(original):
    results = torsomap.load_results(original / "results")
    late, entry = results.recurring[0], results.summary["recurring"][0]
    assert (late.form, late.pattern, late.site_name) == (entry["form"], entry["pattern"], entry["site_name"])
    assert late.n_beats == np.sum(results.beats["late_number"] == late.number) >= 3
    np.testing.assert_array_equal(results.array(f"{entry['name']}.map_uv"), late.map_uv)
    assert sum(results.summary["late_forms"].values()) == results.summary["late"]["present"]


def test_stored_beats_and_their_signals_are_those_of_the_analysis(original):
    with StoredRun(original / "results") as run:
        analysis = Analysis(run.info, with_cycles=True)
        frames = [frame for event in run.recording.events(0, 14_000) for frame in analysis.push(event)]
        for result in (frame for frame in frames if isinstance(frame, BeatResult)):
            stored = run.result(result.index)
            for measure in MEASURES:
                assert (measure.value(stored) or None) == pytest.approx(measure.value(result) or None, abs=1e-4), (
                    measure.name
                )
            assert stored.late.first_sample == pytest.approx(result.late.first_sample, abs=1)  # times are rounded
            np.testing.assert_array_equal(stored.late.waveform_uv, result.late.waveform_uv)
            np.testing.assert_array_equal(stored.late.map_uv, result.late.map_uv)
            np.testing.assert_array_equal(stored.residue.curve_uv, result.residue.curve_uv)
            if (figures := result.figures) is not None:
                assert stored.figures.first_sample == pytest.approx(figures.first_sample, abs=1)
                assert stored.figures.offset_ms == pytest.approx(figures.offset_ms, abs=1e-3)
                np.testing.assert_array_equal(stored.figures.magnitude_uv[:250], figures.magnitude_uv[:250])
        assert np.isfinite(run.beats.columns["fqrs_ms"]).sum() > 8
        cycles = [frame for frame in frames if isinstance(frame, Cycle)][3:]
        assert len(cycles) > 8
        for cycle in cycles:
            stored = run.cycle(cycle.index)
            after = [each.potentials_uv[:, each.waves.qrs_onset :][:, :400] for each in (cycle, stored)]
            if cycle.first_sample + cycle.waves.qrs_onset == stored.first_sample + stored.waves.qrs_onset:
                assert np.sqrt(np.mean((after[0] - after[1]) ** 2)) < 1.5
            traced_uv = run.signals.conditioned(
                stored.first_sample + stored.waves.qrs_onset, stored.first_sample + 1000
            )
            assert np.abs(traced_uv[:, :400] - after[1]).max() < 0.1


def test_hum_that_the_analysis_subtracted_is_subtracted_in_review(original, tmp_path):
    with StoredRun(original / "results") as run:
        info, counts, sound_uv = run.info, run.recording.read(0, 12_000), run.signals.conditioned(7000, 10_000)
    hum_uv = np.outer(np.linspace(-150, 150, len(counts)), np.sin(2 * np.pi * 16.7 * np.arange(12_000) / 1000))
    counts = counts + (hum_uv / info.leads[0].scale).astype(counts.dtype)
    torsomap.analyze(record(tmp_path, [RawBlock(0, counts)], info), tmp_path / "out", report=False)
    with StoredRun(tmp_path / "out") as run:
        assert np.std(run.signals.conditioned(7000, 10_000) - sound_uv) < 0.05 * np.std(hum_uv)


def test_a_gap_stays_a_gap_and_a_marker_keeps_its_text(original):
    with StoredRun(original / "results") as run:
        missing = np.isnan(run.signals.conditioned(20_000, 23_000))
        assert missing[:, 1000:1500].all() and missing.sum() == 500 * 32
        assert [(marker.time_s, marker.words) for marker in run.events.markers] == [(9.0, "=cough")]


def test_the_released_sample_opens_without_its_recording():
    with StoredRun(ROOT / "tests" / "samples" / "results-v1") as run:
        assert [run.result(beat).late.verdict for beat in range(run.n_beats)].count("present") == 1
        assert run.findings.averages.dominant.potentials_uv.shape[0] == 24
        assert "--recording" in run.notices[0]
        with pytest.raises(UnavailableError, match="was not found"):
            run.cycle(5)


@pytest.mark.parametrize(("as_released", "cause"), [(False, "another signal"), (True, "beats at other times")])
def test_another_visit_under_the_same_name_is_not_taken_for_the_recording(folder, as_released, cause):
    if as_released:
        rewrite_summary(folder, lambda summary: [summary.pop(f"recording_{key}") for key in ("path", "digest")])
    data = folder.parent / "data"
    data.rename(folder.parent / "elsewhere")
    subject = Subject(SUBJECT.model_copy(update={"seed": 5}))
    record(data, [RawBlock(0, subject.read(24_000).counts)], subject.info)
    rewrite_summary(folder, lambda summary: summary["settings"]["source"].update(address="data/recording.bdf"))
    with StoredRun(folder) as run:
        assert run.recording is None and cause in run.notices[0]
        assert run.info.is_placed.all()
    with pytest.raises(InputError, match=cause):
        StoredRun(folder, data / "recording.bdf")
    with StoredRun(folder, folder.parent / "elsewhere" / "recording.bdf") as run:
        assert run.notices == []


def test_a_live_run_that_recorded_in_parts_keeps_its_own_times(original, folder):
    with StoredRun(original / "results") as run:
        whole_uv, info, counts = run.signals.raw(0, 20_000), run.info, run.recording.read(0, 20_000)
    parts = [record(folder / str(a), [RawBlock(a, counts[:, a:b])], info) for a, b in ((3000, 8000), (12_000, 20_000))]
    for number, part in enumerate(parts):
        for ending in (".bdf", ".json"):
            part.with_suffix(ending).rename(folder / f"part{number}{ending}")
    rewrite_summary(folder, lambda summary: summary.update(recordings=["part0.bdf", "part1.bdf"]))
    whole_uv[:, :3000] = whole_uv[:, 8000:12_000] = np.nan
    with StoredRun(folder) as run:
        np.testing.assert_array_equal(run.signals.raw(0, 20_000), whole_uv)
        with pytest.raises(UnavailableError, match="not whole"):
            run.signals.cycle(run.beats.nearest(10))


def test_no_file_is_opened_outside_the_folder_and_the_recording(folder, tmp_path):
    outside = tmp_path / "outside"
    outside.mkdir()
    (outside / "basis.npz").write_text("opening this would be an error")
    rewrite_summary(folder, lambda summary: summary["settings"]["maps"].update(basis=str(outside / "basis.npz")))
    with StoredRun(folder) as run:
        assert "QRS" in run.maps(run.cycle(8)).integrals_uv_ms
        assert f"--allow {outside}" in run.notices[0]
    with StoredRun(folder, allow=[outside]) as run, pytest.raises(InputError, match=r"basis\.npz"):
        run.maps(run.cycle(8))
    shutil.move(folder / "events.csv", outside)
    (folder / "events.csv").symlink_to(outside / "events.csv")
    with pytest.raises(InputError, match="leads out of the result folder"):
        StoredRun(folder)


def test_a_layout_from_elsewhere_and_a_repair_come_back_with_the_results(original, tmp_path):
    with StoredRun(original / "results") as run:
        info, counts, sound = run.info, run.recording.read(0, 6000), run.cycle(4)
    counts[[2, 20]] = counts[[20, 2]]
    recording = record(tmp_path / "data", [RawBlock(0, counts)], replace(info, positions_mm=None))
    layout = shutil.copy(original / "data" / "recording.layout.csv", tmp_path / "mine.csv")
    (tmp_path / "repair.toml").write_text('[[correction]]\nkind = "repair"\nstep = "swap E3 E21"')
    options = ("--layout", layout, "--corrections", tmp_path / "repair.toml", "--no-report")
    invoke("analyze", recording, "--out", tmp_path / "out", *options)
    layout.unlink()
    with StoredRun(tmp_path / "out") as run:
        assert run.notices == [] and run.info.is_placed.all()
        assert np.abs(run.cycle(4).potentials_uv[:, :600] - sound.potentials_uv[:, :600]).max() < 5


@pytest.mark.parametrize(
    "name", ["summary.json", "beats.csv", "events.csv", "arrays/final.npz", "arrays/late_map_uv.npy"]
)
def test_a_damaged_file_is_named(folder, name):
    (folder / name).write_text('{"format_version": 1}\nx,y\n')
    with pytest.raises(InputError, match=name.partition("/")[0]):
        StoredRun(folder)
