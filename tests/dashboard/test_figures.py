"""What the page's maps say, and the figures for a paper."""

import io
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.path import Path
from PIL import Image

from dashboard.export.exhibit import KINDS, Exhibit
from dashboard.export.figures import draw, render
from dashboard.figures.display import Display, Scales
from dashboard.figures.maps import Colouring, Field, lead_map
from dashboard.figures.theme import DARK
from dashboard.state.history import History
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.doubts import Doubt, DoubtKind


def exhibit_of(frames):
    history = History.of_stream(frames[0])
    for frame in frames:
        history.add(frame)
    beat, found = [beat for beat in history.beats.values() if beat.maps][-1], history.findings
    exhibit = Exhibit(frames[0], beat.cycle, beat.maps, beat.result, found.saecg, found.geometry, found.heart)
    return replace(exhibit, recurring=found.recurrences.potentials if found.recurrences else ())


@pytest.fixture(scope="module")
def exhibit(mapped_frames):
    return exhibit_of(mapped_frames)


def words_of(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def extrema(info, field):
    panel = lead_map(Display.of_stream(info, DARK, Scales()))
    panel.show(field)
    return next(table for table in panel.take_changes()["tables"].values() if "line_dash" in table)


def test_a_map_of_magnitudes_has_no_negative_minimum(mapped_frames):
    values_uv = np.where(np.arange(32) == 14, 90.0, 2.0)
    assert extrema(mapped_frames[0], Field("rms40", values_uv, "µV", colouring=Colouring.MAGNITUDE))["text"][1] == "2"


def test_neighbouring_extrema_keep_their_labels_apart(mapped_frames):
    info = mapped_frames[0]
    places = Display.of_stream(info, DARK, Scales()).torso.electrodes_xy
    distances = np.linalg.norm(places[:, None] - places, axis=2) + np.diag(np.full(32, np.inf))
    values_uv = np.zeros(32)
    values_uv[list(np.unravel_index(distances.argmin(), distances.shape))] = 100, -100
    assert np.ptp(extrema(info, Field("pair", values_uv, "µV"))["y"]) > 0.15 * np.ptp(places[:, 1])


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"trend"}))
def test_every_figure_names_its_units_or_says_what_it_lacks(exhibit, kind):
    labels = " ".join(axes.get_xlabel() + axes.get_ylabel() for axes in draw(kind, exhibit).get_axes())
    assert "mV" in labels or "µV" in labels
    with pytest.raises(UnavailableError):
        draw(kind, Exhibit(exhibit.info))


def test_a_map_gives_the_extrema_of_the_instant_asked_for(exhibit):
    column_mv = exhibit.cycle.potentials_uv[:, exhibit.cycle.waves.qrs_onset + 40] / 1000
    words = words_of(render("map", replace(exhibit, times_ms=(40,)), ".svg"))
    assert {"40 ms", f"−{-column_mv.min():.2f} to {column_mv.max():.2f} mV"} <= set(words)
    with pytest.raises(InputError, match="instants from"):
        draw("map", replace(exhibit, times_ms=(5000,)))


def test_a_movie_is_white_and_moves(exhibit):
    movie = Image.open(io.BytesIO(render("map", replace(exhibit, times_ms=(20, 40, 60)), ".gif")))
    assert (movie.n_frames, movie.convert("RGB").getpixel((0, 0))) == (3, (255, 255, 255))


def test_without_positions_there_are_bars_and_labels_stay_text(two_lead_frames):
    exhibit = exhibit_of(two_lead_frames)
    info = replace(exhibit.info, channels=tuple(replace(lead, label="$\\x<b>$") for lead in exhibit.info.channels))
    assert "$\\x<b>$" in words_of(render("map", replace(exhibit, info=info, times_ms=(40,)), ".svg"))


def test_the_heart_figure_gives_no_times_over_the_atria(exhibit):
    shown = {}
    for axes in draw("heart", exhibit).get_axes():
        if places := {text.get_text(): text.xy for text in axes.texts}:
            bands = [each for each in axes.collections if each.filled][-1].get_paths()
            shown[axes.get_title().split()[0]] = [
                sum(Path(ring).contains_point(places[name]) for band in bands for ring in band.to_polygons()) > 0
                for name in ("RV", "LA")
            ]
    assert (shown["Potentials"], shown["Activation"]) == ([True, True], [True, False])


def test_a_figure_names_the_doubts_of_its_run_and_its_beat(exhibit):
    result = replace(exhibit.result, doubts=(Doubt(DoubtKind.GAIN, "QRS implausibly small", ""),))
    doubted = replace(exhibit, result=result, doubts=("limb cables reversed", "QRS implausibly small"))
    assert draw("beat", doubted).get_suptitle().endswith("\nIn doubt: limb cables reversed; QRS implausibly small")
    assert "doubt" not in draw("beat", exhibit).get_suptitle()
