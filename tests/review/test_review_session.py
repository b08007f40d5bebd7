"""A review tab's controls, without a browser."""

import json
import struct
from contextlib import closing

import numpy as np
import pytest
from bokeh.document import Document

from tests.support import ROOT, invoke
from torsomap.review.page.paper import PX_PER_MM
from torsomap.review.page.session import VIEWS, ReviewSession
from torsomap.review.reviewing import Review
from torsomap.review.stored import StoredRun


class Tab:
    def __init__(self, review):
        document = Document()
        self.review, self.session = review, ReviewSession(document, review)
        self.link, self.shown, self.n_asked = document.get_model_by_name("link"), {}, 0
        self.link.drawn = 0
        self.ask("size", "overview 1000 120 14")
        self.ask("size", "paper 800 500 14")

    def ask(self, name, value=""):
        self.n_asked += 1
        self.link.asked = json.dumps([self.n_asked, name, value])
        self.session._on_tick()
        packet = json.loads(self.link.shown[4 : 4 + struct.unpack_from("<I", self.link.shown)[0]])
        self.link.drawn = packet["tick"]
        for element, properties in packet["changes"].items():
            self.shown.setdefault(element, {}).update(properties)

    def text(self, element):
        return self.shown[element]["text"]

    @property
    def beat(self):
        return int(self.text("place-value").split()[0])


@pytest.fixture
def tab(folder):
    with closing(Review(lambda: StoredRun(folder))) as review:
        yield Tab(review)


def test_steps_go_by_beat_family_and_marker_and_stop_at_the_end(tab):
    columns = tab.review.run.beats.columns
    first, second = np.flatnonzero(columns["family"] == 1)[:2]
    tab.ask("go", f"#{first}")
    tab.ask("go-step", "1 family")
    assert tab.beat == second
    tab.ask("go-step", "-1 beat")
    assert tab.beat == second - 1
    tab.ask("go", "0:02")
    tab.ask("fix-marker", "mine")
    tab.ask("go-step", "1 marker")
    assert tab.text("count") == "2 of 2" and tab.beat == np.abs(columns["time_s"] - 9).argmin()
    tab.ask("go-step", "1")
    assert tab.text("notice") == "There is no later marker."
    tab.ask("go", "#999")
    assert "no beat 999" in tab.text("notice")


def test_the_paper_reads_what_was_recorded_and_its_callipers_are_true(tab):
    tab.ask("go", "12")
    for name, value in (("raw", "raw"), ("speed", "200"), ("n-leads", "1"), ("first-lead", "20"), ("callipers", "")):
        tab.ask(name, value)
    middle = (800 + 3.6 * 14) / 2
    tab.ask("pointer", f"paper down {middle} 250")
    tab.ask("pointer", f"paper drag {middle + 50 * PX_PER_MM} 250")
    recording = tab.review.run.recording
    first_uv, last_uv = recording.info.leads_uv(recording.read(12_000, 12_251))[20, [0, -1]]
    words = tab.text("measured").replace("−", "-").split()
    assert words[:2] == ["250", "ms"] and float(words[-2]) == pytest.approx(last_uv - first_uv, abs=0.6)
    tab.ask("read", f"paper 1 {middle} 250")
    assert tab.shown["tip"]["reading"][1] == f"E21: {first_uv:.0f} µV\n0:12.000".replace("-", "−")


@pytest.mark.parametrize("view", VIEWS)
def test_every_view_of_the_released_sample_shows_or_says_why_not(view, caplog):
    with closing(Review(lambda: StoredRun(ROOT / "tests" / "samples" / "results-v1"))) as review:
        tab = Tab(review)
        tab.ask("view", view)
        review.worker.submit(int).result()
        tab.ask("go-step", "1 late")
    assert "Late potential" in tab.text("verdict-value") and "--recording" in tab.text("cautioned")
    assert "could not be drawn" not in tab.text("failure") and not caplog.records


@pytest.mark.parametrize("anonymous", [False, True])
def test_notes_are_typed_reach_the_report_and_are_taken_back(original, tmp_path, anonymous):
    flags = ["--stop=2", "--notes=Supine", "--no-report", *["--anonymous"] * anonymous]
    invoke("analyze", original / "data" / "recording.bdf", "--out", tmp_path, *flags)
    with closing(Review(lambda: StoredRun(tmp_path))) as review:
        tab = Tab(review)
        tab.ask("fix-notes", "Seated")
        tab.ask("fix-notes", "<b>Seated|\nOn sotalol")
        if anonymous:
            assert tab.shown["fix-notes"]["hidden"] and "hold no notes" in tab.text("notice") and review.is_applied
            return
        assert tab.text("subject-notes") == "<b>Seated|\nOn sotalol" and len(review.corrections) == 1
        invoke("reanalyze", tmp_path)
        assert "<dd>&lt;b&gt;Seated|\nOn sotalol</dd>" in (tmp_path / "report.html").read_text(encoding="utf-8")
        review.tend()
        tab.ask("fix-notes", "")
        assert tab.text("subject-notes") == "Supine"
        invoke("reanalyze", tmp_path)
        review.tend()
        assert review.is_applied and review.run.particulars.notes == "Supine"
