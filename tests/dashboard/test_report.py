import pickle
from dataclasses import replace

import numpy as np
import pytest

from dashboard.figures.surfaces import heart_surface, ventricles_of
from dashboard.report import Report
from dashboard.state.record import Record
from torsomap.results.summary import Summary
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import Average, Beat, BeatKind, LeadReport, LeadState
from torsomap_core.frames.heart import HeartGeometry, HeartResult
from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.frames.recurrence import Recurrences
from torsomap_core.frames.stream import Marker, MarkerKind
from torsomap_core.settings.settings import Settings

AWKWARD = "<img src=x onerror=alert(1)>$$x^2$$<\\script>"


def write(frames, path):
    report, summary = Report(), Summary(frames[0])
    for frame in frames:
        report.add(frame)
        summary.add(frame)
    figures = summary.as_dict(Settings(), 11_000)
    report.write(path, figures)
    return figures


@pytest.mark.timeout(600)
def test_the_report_draws_every_figure_offline_and_keeps_text_as_text(page, mapped_frames, tmp_path):
    info = mapped_frames[0]
    info = replace(info, source=AWKWARD, channels=tuple(replace(lead, label="$$<b>$$") for lead in info.channels))
    marker = Marker(500, MarkerKind.NOTE, "</script>" + AWKWARD)
    late = write([info, *mapped_frames[1:], marker], tmp_path / "report.html")["late"]
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_selector("[data-drawn=true]")
    assert page.inner_text("h1") == AWKWARD
    assert page.inner_text(".events td:last-child") == marker.text
    assert page.locator("img").count() == 0
    assert page.locator("#electrodes-card svg text", has_text="$$<b>$$").count() > 0
    assert f"{late['present']} of {late['present'] + late['absent']}" in page.inner_text(".tiles")
    cards = page.locator(".card[data-blank=false]").all()
    assert len(cards) >= 24
    assert all(card.locator("svg path").count() > 0 for card in cards)
    assert page.pdf().count(b"/Type /Page\n") in (4, 5, 6)


def test_a_poor_stream_gets_reasons(two_lead_frames, tmp_path):
    write(two_lead_frames, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    for method in ("late", "heart"):
        assert two_lead_frames[-1].unavailable[method][1:20] in text


def test_a_run_without_beats_gets_an_honest_page(two_lead_frames, tmp_path):
    write(two_lead_frames[:1], tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "None judged" in text and "No beat was found" in text


def test_the_non_dipolar_content_names_its_basis(mapped_frames, tmp_path):
    write(mapped_frames, tmp_path / "report.html")
    assert "simulated subjects" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("cause", ["another shape", "reset"])
def test_an_average_that_no_longer_stands_is_neither_drawn_nor_stored(mapped_frames, cause):
    beat, average = ([frame for frame in mapped_frames if isinstance(frame, kind)][-1] for kind in (Beat, Average))
    # A beat's average comes after the next beat, so the old shape's last one follows the new shape's first beat.
    takeover = [replace(beat, index=average.index + 1, new_family=True), average]
    record, summary = Record(), Summary(mapped_frames[0])

    def kept_after(*frames):
        for frame in frames:
            record.add(frame)
            summary.add(frame)
        return record.findings.averages.dominant, summary.last.get("average_0")

    assert kept_after(*mapped_frames) == (average, average)
    assert kept_after(*([Marker(0, MarkerKind.RESET_AVERAGE)] if cause == "reset" else takeover)) == (None, None)
    assert "maps_0" not in summary.last
    fresh = replace(average, index=average.index + 1, reset_sample=0 if cause == "reset" else None)
    assert kept_after(fresh) == (fresh, fresh)


@pytest.mark.parametrize(("n_present", "tone"), [(1, ""), (96, "present")])
def test_the_tile_is_orange_for_a_burden_and_not_for_a_stray_beat(two_lead_frames, tmp_path, n_present, tone):
    result = next(frame for frame in two_lead_frames if isinstance(frame, BeatResult))
    verdicts = [Verdict.PRESENT] * n_present + [Verdict.ABSENT] * (192 - n_present)
    results = [replace(result, late=replace(result.late, verdict=verdict)) for verdict in verdicts]
    write([two_lead_frames[0], *results], tmp_path / "report.html")
    assert f'data-tone="{tone}"><span>Beats with' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_lead_that_recovered_is_counted_alike_everywhere(mapped_frames, tmp_path):
    report = next(frame for frame in mapped_frames if isinstance(frame, LeadReport))
    off = replace(report, first_sample=0, states=(LeadState.OFF, *report.states[1:]))
    write([mapped_frames[0], off, replace(report, first_sample=5000)], tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "31 of 32" in text and "31 good" in text


def test_events_are_listed_by_time(two_lead_frames):
    record = Record()
    for frame in (two_lead_frames[0], *(Marker(250 * at_s, MarkerKind.NOTE, "note") for at_s in (3, 1, 2))):
        record.add(frame)
    assert [time_s for time_s, _ in record.events] == [1, 2, 3]


def test_an_unwritable_path_is_named(two_lead_frames, tmp_path):
    with pytest.raises(InputError, match=r"Cannot write .*missing"):
        write(two_lead_frames[:1], tmp_path / "missing" / "report.html")


def test_a_long_run_keeps_its_size_its_burden_and_its_bigeminy(mapped_frames):
    result = [frame for frame in mapped_frames if isinstance(frame, BeatResult)][-1]
    record, sizes = Record(), {}
    record.add(mapped_frames[0])
    for index in range(8000):
        verdict = Verdict.PRESENT if index % 2 and index >= 4000 else Verdict.ABSENT
        record.add(replace(result, index=index, time_s=float(index), late=replace(result.late, verdict=verdict)))
        if index in (1999, 7999):
            sizes[index] = len(pickle.dumps(record))
    assert sizes[7999] < 1.05 * sizes[1999]
    shares = [share for _, share in record.tally.shares()]
    assert (shares[0], shares[-1]) == (0, 0.5)
    assert sum(row.verdict is Verdict.PRESENT for row in record.rows) / len(record.rows) == pytest.approx(
        0.25, abs=0.05
    )


def test_averages_that_a_reset_ended_are_listed(two_lead_frames, tmp_path):
    summary = write([*two_lead_frames, Marker(11_000, MarkerKind.RESET_AVERAGE)], tmp_path / "report.html")
    last = [frame for frame in two_lead_frames if isinstance(frame, Average)][-1]
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    onset_s = next(
        each.qrs_onset_s for each in two_lead_frames if type(each) is BeatResult and each.index == last.index
    )
    assert summary["earlier_averages"][0]["last_s"] == pytest.approx(onset_s, abs=0.02)
    assert f"no. {last.index}, at 0:{int(onset_s):02d}" in text
    assert f"arrays/{summary['earlier_averages'][0]['name']}.npz" in text


@pytest.mark.parametrize("anonymous", [False, True])
def test_an_anonymous_report_keeps_the_markers_times_but_not_the_users_words(mapped_frames, tmp_path, anonymous):
    info, report = mapped_frames[0], Report()
    report.add(info)
    for kind, text in ((MarkerKind.NOTE, "Smith coughs"), (MarkerKind.TRIGGER, "Jones"), (MarkerKind.TRIGGER, "17")):
        report.add(Marker(info.samples_in(1230), kind, text))
    settings = Settings.model_validate({"subject": {"anonymous": anonymous}})
    report.write(tmp_path / "report.html", Summary(info).as_dict(settings, 2000))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ["Smith" not in page, "Jones" not in page] == [anonymous] * 2
    assert "trigger 17" in page and page.count("<td>1.23") == 3


@pytest.mark.parametrize(
    ("changes", "words"), [({"kind": BeatKind.ECTOPIC}, "Beat 99 (ectopic): "), ({"n_averaged": 68}, "Average of 68 ")]
)
def test_the_heart_section_says_what_was_mapped(mapped_frames, tmp_path, changes, words):
    heart = next(frame for frame in mapped_frames if isinstance(frame, HeartResult))
    assert (heart.kind, heart.n_averaged) == (BeatKind.NORMAL, 0)
    write([*mapped_frames, replace(heart, index=99, **changes)], tmp_path / "report.html")
    assert words in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("recurs", [True, False])
def test_a_recurring_late_potential_is_mapped_though_the_last_beat_lacks_it(mapped_frames, tmp_path, recurs):
    heart = next(frame for frame in mapped_frames if isinstance(frame, HeartResult))
    frames = [frame for frame in mapped_frames if recurs or not isinstance(frame, Recurrences)]
    write([*frames, replace(heart, index=99, late_map_uv=None)], tmp_path / "report.html")
    assert ('id="heart_late-card"' in (tmp_path / "report.html").read_text(encoding="utf-8")) == recurs


def test_a_map_of_times_outlines_the_atria_that_it_leaves_bare(mapped_frames):
    from matplotlib.path import Path

    geometry = next(frame for frame in mapped_frames if isinstance(frame, HeartGeometry))
    surface = ventricles_of(heart_surface(geometry), geometry)
    ones = np.ones(len(geometry.heart.points_mm))
    image = surface.image(ones, ones > 0)
    for name, is_timed in (("LA", False), ("RV", True)):
        x, y = surface.landmarks[name]
        assert np.isfinite(image[int((y + 1) / 2 * len(image)), int(x / 4 * image.shape[1])]) == is_timed
        assert any(Path(line).contains_point((x, y)) for line in surface.outlines)
