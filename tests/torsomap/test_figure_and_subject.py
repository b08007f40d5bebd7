import shutil

import pytest

import torsomap
from tests.support import ROOT, invoke
from torsomap.cohort import batch
from torsomap.cohort.tasks import Task
from torsomap.figure_files import stored_exhibit
from torsomap.review.stored import StoredRun
from torsomap_core.errors import InputError

WHOSE = {"subject": "<S017>", "visit": "second", "date": "2025-03-14", "notes": "=On sotalol"}
FLAGS = [f"--{name}={text}" for name, text in WHOSE.items()]


@pytest.fixture(scope="module")
def folder(simulated, tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    assert (
        invoke(
            "analyze", simulated[0], "--stop=7", "--set=conditioning.average_beats=3", "--out", out, *FLAGS
        ).exit_code
        == 0
    )
    return out


def test_the_subject_is_in_the_summary_the_report_and_the_cohorts_row(folder):
    assert torsomap.load_results(folder).summary.items() >= WHOSE.items()
    assert batch._row(Task(folder, folder, "", False, ""), "").items() >= WHOSE.items()
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert all(f"<dd>{text}</dd>" in report for text in ("&lt;S017&gt;", "second", "2025-03-14", "=On sotalol"))


def test_the_report_and_a_figure_show_the_whole_runs_average(folder):
    n_beats = int(torsomap.load_results(folder).array("run_average.average.n_beats"))
    assert n_beats > int(torsomap.load_results(folder).array("average_0.n_beats")) == 3
    assert f"All the {n_beats} like beats" in (folder / "report.html").read_text(encoding="utf-8")
    with StoredRun(folder) as run:
        exhibit = stored_exhibit(run, "integrals")
        run.summary["doubts"] = [{"title": "limb cables reversed"}]
        assert (exhibit.doubts, stored_exhibit(run, "integrals").doubts) == ((), ("limb cables reversed",))
    assert exhibit.cycle.n_beats == n_beats and exhibit.maps.first_sample == exhibit.cycle.first_sample


def test_anonymous_results_have_none_of_it_and_their_report_names_no_file(simulated, tmp_path):
    basis = shutil.copy(ROOT / "processing/maps/simulated_basis.npz", tmp_path / "basis of Smith.npz")
    flags = ["--stop=1", "--anonymous", f"--set=maps.basis={basis}", *FLAGS]
    assert invoke("analyze", simulated[0], "--out", tmp_path, *flags).exit_code == 0
    report, summary = ((tmp_path / name).read_text(encoding="utf-8") for name in ("report.html", "summary.json"))
    assert not [word for word in ("S017", "2025-03-14", "sotalol") if word in report + summary]
    assert simulated[0].name not in report and basis.name not in report


@pytest.mark.parametrize(
    ("arguments", "suffix", "mark"),
    [
        (["map", "--beat=5", "--times=30"], ".svg", b">Beat 5 at "),
        (["trend"], ".pdf", b"%PDF"),
        (["late"], ".png", b"PNG"),
    ],
)
def test_a_figure_has_the_format_of_its_ending(folder, tmp_path, arguments, suffix, mark):
    assert invoke("figure", folder, *arguments, "--out", tmp_path / f"figure{suffix}").exit_code == 0
    assert mark in (tmp_path / f"figure{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "name", "cause"),
    [(["maps"], "a.svg", "The kinds are"), (["map", "--beat=99"], "a.svg", "no beat 99"), (["beat"], "a.gif", "movie")],
)
def test_a_figure_that_cannot_be_drawn_leaves_no_file(folder, tmp_path, arguments, name, cause):
    with pytest.raises(InputError, match=cause):
        raise invoke("figure", folder, *arguments, "--out", tmp_path / name).exception
    assert not list(tmp_path.iterdir())
