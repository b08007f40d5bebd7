import numpy as np
import pytest
from scipy.spatial.distance import pdist

from tests.map_support import dipole_maps, labelled, stream
from tests.mutation import assert_read_or_refused
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.geometry.octahedron import unfold
from torsomap_core.geometry.template import HEART_CENTRE_MM
from torsomap_core.geometry.torso_shape import height_above_skin_mm
from torsomap_core.layouts.catalogue import LAYOUT_NAMES, default_layout, load_layout
from torsomap_core.layouts.interpolation import skin_interpolator
from torsomap_core.layouts.layout import Layout
from torsomap_core.layouts.placement import place_leads
from torsomap_core.layouts.projection import project
from torsomap_core.layouts.table import write_layout

CLEAN = "label,x_mm,y_mm,z_mm\nA1,110.5,0,0\nA2,0,160,-20\nA3,-110,0,40\nA4,0,-160,0\n"


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "vest.csv"
    path.write_text(text, encoding=encoding)
    return path


@pytest.mark.parametrize("name", [*LAYOUT_NAMES, "spiral512"])
def test_built_in_electrodes_are_on_the_skin_and_apart(name):
    layout = load_layout(name)
    assert len(set(layout.labels)) == len(layout.positions_mm)
    assert np.abs(height_above_skin_mm(layout.positions_mm)).max() < 0.05
    assert pdist(layout.positions_mm).min() > 12


def test_every_lead_count_has_a_default():
    assert default_layout(102).name == "octahedral102"
    assert [len(default_layout(n).labels) for n in (1, 12, 64, 117, 512)] == [1, 12, 64, 117, 512]
    with pytest.raises(InputError, match="1 to 512"):
        default_layout(513)


def test_an_unknown_name_lists_the_known_ones():
    assert load_layout("12-Lead").name == "12lead"
    with pytest.raises(InputError, match=r"strips33.*octahedral102"):
        load_layout("strips33")
    with pytest.raises(InputError, match="neither a file"):
        load_layout("x" * 300)


def test_a_damaged_layout_is_read_or_refused(tmp_path):
    def read():
        layout = load_layout(path)
        assert layout.positions_mm.shape == (len(set(layout.labels)), 3)
        assert np.isfinite(layout.positions_mm).all()

    assert_read_or_refused(path := saved(tmp_path, CLEAN), read)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        ("Vest 2\n\n" + CLEAN.replace("label,x_mm", "Name,X (mm)") + "\n,,,\n", "utf-8"),
        (CLEAN.partition("\n")[2], "utf-8"),
        (CLEAN + "RL,,,\n", "utf-8"),
        (CLEAN + "Total,0.5,0,20\n", "utf-8"),
        ("# unit: cm\nA1,11.05,0,0\nA2,0,16,-2\nA3,-11,0,4\nA4,0,-16,0\n", "utf-8"),
        ("name,x,y,z\nA1,.1105,0,0\nA2,0,.16,-.02\nA3,-.11,0,.04\nA4,0,-.16,0\n", "utf-8"),
        (f"label,x_in,y_mm,z_mm\nA1,{110.5 / 25.4},0,0\nA2,0,160,-20\nA3,{-110 / 25.4},0,40\nA4,0,-160,0\n", "utf-8"),
        ("z_cm,y_cm,x_cm,label\n0,0,11.05,A1\n-2,16,0,A2\n4,0,-11,A3\n0,-16,0,A4\n", "utf-8"),
    ],
)
def test_a_layout_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    layout = load_layout(saved(tmp_path, text, encoding))
    assert layout.labels == ("A1", "A2", "A3", "A4")
    np.testing.assert_allclose(layout.positions_mm, [[110.5, 0, 0], [0, 160, -20], [-110, 0, 40], [0, -160, 0]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("label,x,y,z\nA,11,0,0\nB,0,16,-2\nC,-11,0,4\nD,0,-16,0\n", "in centimetres or inches.*x_cm.*x_in"),
        ("label,x,y,z\nA,.03,0,0\nB,0,.04,0\nC,-.03,0,0\nD,0,-.04,0\n", "in metres.*x_m"),
        (CLEAN.replace("160", "16000"), "more than a body"),
        (CLEAN.replace("160", "1e308"), "line 3, has an impossible coordinate"),
        pytest.param(CLEAN + "A5,1,2,3\n" * 4096, "over 4096 rows", id="too long"),
        (CLEAN.replace("A3", "a01"), "twice, on lines 2 and 4"),
        (CLEAN + "A5,0,160,-20\n", "A2 and A5 at the same place"),
        (CLEAN.replace("-110,0,40", "-110,,40"), "line 4, lacks a coordinate"),
        (CLEAN.replace("A2", ""), "line 3, has a position but no label"),
        (CLEAN.replace("z_mm", "height"), "no column z_mm"),
    ],
)
def test_a_faulty_layout_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"vest.csv.*{cause}"):
        load_layout(saved(tmp_path, text))


def test_a_written_layout_reads_back_exactly_and_runs_no_formula(tmp_path):
    layout = Layout("own", ("=1+1", "a,b", "µ3", "7"), np.random.default_rng(0).uniform(-150, 150, (4, 3)))
    write_layout(tmp_path / "own.csv", layout)
    assert "\n=" not in (tmp_path / "own.csv").read_text(encoding="utf-8")
    again = load_layout(tmp_path / "own.csv")
    assert again.labels == layout.labels
    np.testing.assert_array_equal(again.positions_mm, layout.positions_mm)


def test_leads_are_placed_by_label_and_the_rest_are_named(tmp_path, caplog):
    layout = load_layout(saved(tmp_path, CLEAN))
    info = place_leads(labelled(["ECG a3", "A01", "B2", "A 4"]), layout)
    np.testing.assert_array_equal(info.positions_mm[[0, 1, 3]], layout.positions_mm[[2, 0, 3]])
    assert not info.is_placed[2]
    assert "no position for B2" in caplog.text and "unused labels: A2" in caplog.text


def test_one_series_of_numbers_matches_another(tmp_path):
    layout = load_layout(saved(tmp_path, CLEAN))
    info = place_leads(labelled(["ch4", "ch3", "ch2", "ch1"]), layout)
    np.testing.assert_array_equal(info.positions_mm, layout.positions_mm[::-1])


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (["ch0", "ch1", "ch2", "ch3"], "matches 0 of the 4.*ch0.*A1"),
        (["V1", "V2", "V3", "V4"], "matches 0"),
        (["A1", "a1", "A2"], "test.csv repeats labels"),
    ],
)
def test_labels_that_do_not_match_are_refused(tmp_path, labels, cause):
    with pytest.raises(InputError, match=cause):
        place_leads(labelled(labels), load_layout(saved(tmp_path, CLEAN)))


def test_interpolation_recovers_a_dipole_map_between_electrodes():
    info, between_mm = stream("octahedral102"), load_layout("spiral60").positions_mm
    both_uv = dipole_maps(np.vstack([info.positions_mm, between_mm]))
    weights = skin_interpolator(info).weights(between_mm, np.ones(102, dtype=bool))
    assert np.linalg.norm(weights @ both_uv[:102] - both_uv[102:]) < 0.02 * np.linalg.norm(both_uv[102:])
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-6)


@pytest.mark.parametrize("view", ["unrolled", "octahedron"])
def test_an_image_peaks_at_its_electrode_and_ignores_bad_leads(view):
    info, good = stream("strips64"), np.ones(64, dtype=bool)
    projection = project(info, view)
    image = projection.image(np.eye(64)[27], good)
    row, column = np.unravel_index(np.nanargmax(image), image.shape)
    left, right, bottom, top = projection.extent
    pixel = (right - left) / image.shape[1]
    peak = left + (column + 0.5) * pixel, bottom + (row + 0.5) * (top - bottom) / image.shape[0]
    assert np.linalg.norm(peak - projection.electrodes_xy[27]) < 2 * pixel
    assert image.max() == pytest.approx(1, abs=0.1)

    good[27] = False
    assert not projection.weights(good)[:, 27].any()
    np.testing.assert_allclose(projection.image(np.where(good, 5.0, np.nan), good), 5, atol=1e-3)
    assert np.isnan(projection.image(np.ones(64), np.zeros(64, dtype=bool))).all()
    assert projection.landmarks["V1"][0] < 0 < projection.landmarks["V6"][0]


def test_the_octahedral_layout_unfolds_to_a_regular_lattice():
    lattice = 5 * unfold(load_layout("octahedral102").positions_mm - HEART_CENTRE_MM)
    np.testing.assert_allclose(lattice, lattice.round(), atol=0.01)


def test_no_map_is_drawn_where_there_are_no_electrodes():
    covered = project(stream("grid32"), "octahedron").covered
    assert covered[len(covered) // 2, len(covered) // 2] and not covered[0, 0]
    with pytest.raises(UnavailableError, match="need electrode positions"):
        project(labelled(["A", "B"]))
    with pytest.raises(UnavailableError, match="there are 2"):
        project(stream("spiral2"))
