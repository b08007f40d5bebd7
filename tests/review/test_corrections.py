"""What each correction does to the results, and the file that holds them."""

import numpy as np
import pytest

import torsomap
from acquisition.corrected_events import corrected_events
from tests.support import ROOT, invoke
from torsomap.review.reviewing import Review
from torsomap.review.stored import StoredRun
from torsomap_core.corrections import ExcludeLead, parse_corrections, read_corrections, write_corrections
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Channel, Marker, MarkerKind, RawBlock, StreamInfo


@pytest.fixture
def review(folder):
    review = Review(lambda: StoredRun(folder))
    yield review
    review.close()


def test_every_correction_acts_and_both_commands_agree(review, folder, tmp_path):
    before = torsomap.load_results(folder).beats
    recording = folder.parent / "data" / "recording.bdf"
    recorded = recording.read_bytes()
    rejected, moved = np.flatnonzero(before["late_verdict"] == "present")[:2]
    review.add(kind="move_qrs", family=0, onset_ms=-4, offset_ms=10)
    review.add(kind="move_qrs", family=0, offset_ms=-4)
    review.add(kind="reject_beat", time_s=before["time_s"][rejected] + 0.02)
    review.add(kind="reject_beat", time_s=before["time_s"][rejected] + 0.3)
    review.add(kind="reassign_beat", time_s=before["time_s"][moved], family=4)
    review.add(kind="reject_stretch", start_s=22)
    review.add(kind="exclude_lead", lead="E5", start_s=15)
    review.add(kind="marker", time_s=3, text='a "<b>" \\ µ')
    review.add(kind="average", start_s=1, stop_s=5)
    invoke("reanalyze", folder)
    invoke(
        "analyze", recording, "--out", tmp_path / "direct", "--corrections", folder / "corrections.toml", "--no-report"
    )

    for name in ("beats.csv", "events.csv"):
        assert (folder / name).read_bytes() == (tmp_path / "direct" / name).read_bytes()
    assert recording.read_bytes() == recorded
    np.testing.assert_array_equal(torsomap.load_results(folder / "previous" / "1").beats["late_uv"], before["late_uv"])
    results = torsomap.load_results(folder)
    after, early = results.beats, before["time_s"] < 14
    for name, move_s in (("qrs_onset_s", -0.004), ("qrs_offset_s", 0.006)):
        np.testing.assert_allclose(
            (after[name] - before[name])[early], move_s * (after["family"] == 0)[early], atol=3e-4
        )
    wanted = [rejected, *np.flatnonzero(before["time_s"] > 22)]
    assert np.flatnonzero(after["reason"] == "rejected in review").tolist() == wanted
    assert np.flatnonzero(after["family"] != before["family"]).tolist() == [moved] and after["family"][moved] == 4
    assert np.isnan(results.array("residue_map_uv")[:, 4]).tolist() == (after["qrs_offset_s"] > 14.75).tolist()
    assert results.summary["saecg"]["n_beats"] <= ((after["time_s"] > 1) & (after["time_s"] < 5)).sum()
    assert 1000 < results.array("average_0.first_sample") + 380 < 5000
    assert ["no effect" in each["words"] for each in results.summary["corrections"]] == [n == 3 for n in range(9)]
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert "Lead E5 excluded from 15 s" in report and "&lt;b&gt;" in report
    review.tend()
    assert review.is_applied and review.run.events.markers[0].text == 'a "<b>" \\ µ'


def test_a_reassigned_beat_takes_the_limits_of_its_new_family(review, folder):
    before = torsomap.load_results(folder).beats
    ectopic = np.flatnonzero(before["family"] == 1)[0]
    review.add(kind="reassign_beat", time_s=before["time_s"][ectopic], family=0)
    invoke(
        "analyze",
        folder.parent / "data/recording.bdf",
        "--out",
        folder,
        "--corrections",
        folder / "corrections.toml",
        "--no-report",
    )
    after = torsomap.load_results(folder).beats
    lengths_s = after["qrs_offset_s"] - after["qrs_onset_s"]
    assert after["family"][ectopic] == 0 and lengths_s[ectopic] == pytest.approx(lengths_s[ectopic - 1], abs=0.002)


def test_changes_are_undone_and_redone_and_outlast_the_review(review, folder):
    first, second = review.add(kind="exclude_lead", lead="E2"), review.add(kind="repair", step="invert  E3")
    review.change([second])
    review.undo()
    assert read_corrections(folder / "corrections.toml") == (first, second)
    review.undo()
    review.redo()
    later = Review(lambda: StoredRun(folder))
    assert later.corrections == (first, second) and not later.is_applied
    later.undo()
    later.close()
    review.tend()
    assert review.corrections == (first,)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"kind": "exclude_lead", "lead": "V9"}, "none of that name"),
        ({"kind": "repair", "step": "swap E1 V9"}, "none of that name"),
        ({"kind": "repair", "step": "mend E1"}, "is no repair"),
        ({"kind": "average", "start_s": 5, "stop_s": 2}, "must start before"),
        ({"kind": "move_qrs", "family": 0, "offset_ms": 60}, "over 100 ms in all"),
        ({"kind": "reject_beat", "time": 3}, "time_s"),
    ],
)
def test_a_bad_correction_is_refused_and_not_filed(review, folder, entry, cause):
    kept = review.add(kind="move_qrs", family=0, offset_ms=60)
    with pytest.raises(InputError, match=cause):
        review.add(**entry)
    assert review.corrections == read_corrections(folder / "corrections.toml") == (kept,)


def test_a_file_that_cannot_be_read_is_reported_and_not_written_over(review, folder):
    (folder / "corrections.toml").write_text("[[correction]\nan afternoon's work")
    review.tend()
    assert not review.news[0] and "not valid TOML" in review.news[1]
    with pytest.raises(InputError, match="not valid TOML"):
        review.add(kind="exclude_lead", lead="E2")
    assert "afternoon" in (folder / "corrections.toml").read_text()


def test_a_cancelled_reanalysis_leaves_the_folder_as_it_was(review, folder):
    names = sorted(folder.iterdir())
    review.reanalyze()
    review.cancel()
    assert sorted(folder.iterdir()) == names


def test_a_lead_returns_only_when_neither_the_run_nor_the_review_excludes_it():
    info = StreamInfo("test", 1000, (Channel("A"),))
    blocks = [RawBlock(1000 * n, np.zeros((1, 1000))) for n in range(6)]
    run = [
        *blocks[:2],
        Marker(2000, MarkerKind.EXCLUDE, "A"),
        *blocks[2:4],
        Marker(4000, MarkerKind.INCLUDE, "A"),
        *blocks[4:],
    ]
    for stop_s, returns in ((3, [4000]), (5, [5000]), (None, [])):
        events = corrected_events(run, [ExcludeLead(lead="A", start_s=1, stop_s=stop_s)], info)
        assert [each.first_sample for each in events if getattr(each, "kind", None) == "include"] == returns


def test_the_version_1_file_is_read_and_any_text_survives_writing(tmp_path):
    stored = read_corrections(ROOT / "tests" / "samples" / "corrections-v1.toml")
    assert [str(each) for each in stored] == [
        "Family 0: QRS onset 2 ms earlier, end 8 ms later",
        "Beat at 15.62 s rejected",
        "Beats from 40 s to 42.5 s rejected",
        "Beat at 16.48 s moved to family 1",
        "Lead E5 excluded",
        "Leads repaired: swap E3 E17",
        "Marker at 50.00 s: Valsalva",
        "Only beats from 300 s to the end averaged",
    ]
    odd = parse_corrections([*stored, {"kind": "marker", "time_s": 1e-7, "text": "\"\n\x00\x7f\\💓'''"}], "test")
    write_corrections(tmp_path / "odd.toml", odd)
    assert read_corrections(tmp_path / "odd.toml") == odd


def test_limits_that_would_cross_are_refused_in_the_page_and_in_a_file(review, folder):
    with pytest.raises(InputError, match="Leave at least 10 ms"):
        review.add(kind="move_qrs", family=0, onset_ms=60, offset_ms=-60)
    (folder / "corrections.toml").write_text(
        '[[correction]]\nkind = "move_qrs"\nfamily = 0\nonset_ms = 60\noffset_ms = -60'
    )
    with pytest.raises(InputError, match="Leave at least 10 ms"):
        invoke("reanalyze", folder)
    recording, direct = folder.parent / "data" / "recording.bdf", folder.parent / "direct"
    invoke("analyze", recording, "--out", direct, "--corrections", folder / "corrections.toml", "--no-report")
    beats = torsomap.load_results(direct).beats
    assert "leave under 10 ms" in beats["reason"][0] and set(beats["late_verdict"]) == {"indeterminate"}


def test_an_edit_by_hand_keeps_its_comments_and_is_a_step_of_its_own(review, folder):
    path, first = folder / "corrections.toml", review.add(kind="exclude_lead", lead="E2")
    typed = '# It came loose.\n[[correction]]\nkind = "exclude_lead"\nlead = "E3"  # see the log\n'
    path.write_text(f"# Second reading\n{path.read_text()}\n{typed}")
    review.tend()
    edited = review.corrections
    review.add(kind="exclude_lead", lead="E4")
    assert path.read_text().startswith("# Second reading\n") and typed in path.read_text()
    review.undo()
    path.unlink()
    review.tend()
    assert review.corrections == () and review.is_applied
    review.undo()
    assert read_corrections(path) == edited
    review.undo()
    assert read_corrections(path) == (first,)


def test_a_write_that_fails_does_not_block_the_next(review, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "It is open in another program")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="another program"):
        patch.setattr("pathlib.Path.replace", refuse)
        review.add(kind="exclude_lead", lead="E2")
    assert (review.add(kind="exclude_lead", lead="E2"),) == review.corrections
