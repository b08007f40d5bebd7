"""A result folder has one writer, outlasts a full disk, and keeps what a reset ends."""

import csv
import shutil
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest

import torsomap
from tests.acquisition.conditioning_rig import beat_times, blocks, heart, noisy, only, stream_info
from tests.dashboard.rig import simulated
from tests.support import ROOT
from torsomap.frames import BeatResult, Marker, MarkerKind
from torsomap.results.folder import ResultFolder
from torsomap_core.measures import MEASURES, N_FIRST_COLUMNS, trended_measures

INFO = stream_info(16)


@pytest.fixture(scope="module")
def frames():
    """Of 20 s, with Reset average a beat before the end."""
    counts, analysis = noisy(heart(beat_times(20), 20)), torsomap.Analysis(INFO)
    events = [*blocks(counts, 0, 18_500), Marker(18_500, MarkerKind.RESET_AVERAGE), *blocks(counts, 18_500)]
    return [*(frame for event in events for frame in analysis.push(event)), *analysis.finish()]


def add(folder, frames):
    for frame in frames:
        with suppress(OSError):
            folder.add(frame)


def finish(folder):
    folder.finish(folder.summary.as_dict(torsomap.Settings(), 20_000))
    return torsomap.load_results(folder.path)


@contextmanager
def no_file_beyond(n_bytes):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_reset_near_the_end_leaves_the_long_signal_average_as_the_result(tmp_path):
    info, events = simulated(12, n_leads=32)
    events.insert(-4, Marker(events[-4].first_sample, MarkerKind.RESET_AVERAGE))
    analysis = torsomap.Analysis(info)
    with closing(ResultFolder(tmp_path, info, report=True)) as folder:
        add(folder, [*(frame for event in events for frame in analysis.push(event)), *analysis.finish()])
        results = finish(folder)
    long, brief = results.summary["saecgs"]
    assert long["headline"] and results.summary["saecg"]["n_beats"] == long["n_beats"] > 6 > brief["n_beats"]
    assert [each.n_beats for each in results.saecgs] == [long["n_beats"], brief["n_beats"]]
    assert results.array("saecg.n_beats") == long["n_beats"]
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{long['n_beats']} beats, noise" in report and f"Too few beats: {brief['n_beats']} of" in report


def test_a_reset_near_the_end_loses_no_average(frames, tmp_path):
    with closing(ResultFolder(tmp_path, INFO, report=False)) as folder:
        add(folder, frames)
        results = finish(folder)
    (earlier,) = results.summary["earlier_averages"]
    assert (earlier["family"], earlier["n_beats"]) == (0, 10) and results.array("average_0.n_beats") < 4
    assert np.ptp(results.array(f"{earlier['name']}.potentials_uv")) > 100
    for measure in trended_measures():
        values = results.beats[measure.name][np.isfinite(results.beats[measure.name])]
        spread = results.summary["measures"][measure.name]
        assert spread["n_beats"] == len(values)
        if len(values):
            assert spread["median"] == pytest.approx(np.quantile(values, 0.5, method="inverted_cdf"), rel=0.01)


def test_a_second_writer_is_refused_and_moves_nothing(frames, tmp_path):
    with closing(ResultFolder(tmp_path, INFO, report=False)) as folder:
        with pytest.raises(torsomap.InputError, match="Another run is writing"):
            ResultFolder(tmp_path, INFO, report=False)
        add(folder, frames)
        assert len(finish(folder).beats["beat"]) == len(only(BeatResult, frames))
    assert not (tmp_path / "previous").exists()
    ResultFolder(tmp_path, INFO, report=False).close()


def test_a_full_disk_still_leaves_a_summary_that_says_so_and_files_that_open(frames, tmp_path):
    with closing(ResultFolder(tmp_path, INFO, report=False)) as folder, no_file_beyond(15_000):
        add(folder, frames)
        results = finish(folder)
    assert "arrays is incomplete" in results.summary["failures"][0]
    assert 0 < len(results.array("residue_curve_uv")) < len(results.beats["beat"]) == len(only(BeatResult, frames))


def test_rows_that_a_full_disk_refused_are_written_once_there_is_room(frames, tmp_path):
    with closing(ResultFolder(tmp_path, INFO, report=False)) as folder:
        with no_file_beyond(1000):
            add(folder, frames)
        results = finish(folder)
    assert results.summary["failures"] == []
    assert results.beats["beat"].tolist() == [result.index for result in only(BeatResult, frames)]
    np.testing.assert_array_equal(
        results.array("residue_map_uv")[-1], only(BeatResult, frames)[-1].residue.map_uv.astype("f4")
    )


def test_a_folder_of_the_first_release_has_every_newer_column_empty():
    beats = torsomap.load_results(ROOT / "tests" / "samples" / "results-v1").beats
    assert list(beats) == [measure.name for measure in MEASURES]
    for measure in MEASURES[N_FIRST_COLUMNS:]:
        assert set(map(str, beats[measure.name])) == {"nan" if measure.kind is float else ""}


def test_a_table_from_another_run_is_refused(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "samples" / "results-v1", tmp_path / "mixed")
    with (folder / "beats.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    with (folder / "beats.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows[:-3])
    with pytest.raises(torsomap.InputError, match="not from one run"):
        torsomap.load_results(folder)
