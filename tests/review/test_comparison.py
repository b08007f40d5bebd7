"""Two visits whose difference is known, and two stretches of one."""

from dataclasses import replace

import numpy as np
import pytest

import torsomap
from tests.review.conftest import record
from tests.support import invoke
from torsomap.review.comparison import Pair
from torsomap.review.stored import StoredRun
from torsomap.review.stretch import Stretch
from torsomap.review.times import read_stretch_s
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import RawBlock


def test_a_visit_with_larger_potentials_and_its_leads_in_another_order(original, tmp_path):
    with StoredRun(original / "results") as first:
        info = first.info
        channels = tuple(replace(channel, scale=1.2 * channel.scale) for channel in info.channels[::-1])
        other = replace(info, channels=channels, positions_mm=info.positions_mm[::-1])
        recording = record(tmp_path, [RawBlock(0, first.recording.read(0, 15_000)[::-1])], other)
        torsomap.analyze(recording, tmp_path / "out", report=False)
        with StoredRun(tmp_path / "out") as second:
            pair = Pair(Stretch.of(first, (0, 15)), Stretch.of(second, second.span_s))
    for found, of_a in (
        (pair.comparison.difference_uv_ms["QRS"], pair.a.maps.integrals_uv_ms["QRS"]),
        (pair.late_difference_uv, pair.a.late_map_uv),
    ):
        np.testing.assert_allclose(found[::-1], 0.2 * of_a, atol=0.02 * np.abs(of_a).max())
    figures = {figure.title: figure for figure in pair.figures}
    assert figures["Its amplitude"].b == pytest.approx(1.2 * figures["Its amplitude"].a, rel=0.02)
    # The stretch's averaged ECG is made anew, and the whole run's is the stored one.
    assert pair.b.saecg.noise_uv == pytest.approx(1.2 * pair.a.saecg.noise_uv, rel=0.02)
    assert pair.a.saecg.verdict == "indeterminate" and "Averaged ECG: LAS40" not in figures


def test_the_report_of_two_stretches_draws(original, tmp_path, page):
    said = invoke("compare", original / "results", "--a", "-0:10", "--b", "10-", "--out", tmp_path / "both.html").output
    assert "B: results, 0:10 to 0:24" in said
    page.goto((tmp_path / "both.html").as_uri())
    page.wait_for_selector("body[data-drawn]")
    assert page.locator("[data-card$=_difference][data-blank=false]").count() == 5
    n_early = (torsomap.load_results(original / "results").beats["time_s"] < 10).sum()
    assert page.locator("tr", has_text="Beats").filter(has_not_text="ECG").first.inner_text().split()[1] == str(n_early)


@pytest.mark.parametrize(("text", "span_s"), [("", (5, 4000)), ("1:30-1:00:00,5", (90, 3600.5)), (" –20 s", (5, 20))])
def test_a_stretch_is_read(text, span_s):
    assert read_stretch_s(text, (5, 4000)) == span_s


@pytest.mark.parametrize("text", ["90", "2:00-1:00", "5000-", "a-b", "nan-inf"])
def test_what_is_no_stretch_is_refused(text):
    with pytest.raises(InputError):
        read_stretch_s(text, (5, 4000))
