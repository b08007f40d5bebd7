"""Layouts and meshes as other programs write them."""

import numpy as np
import pytest
from scipy.io import savemat

from tests.mutation import assert_read_or_refused
from torsomap_core.errors import InputError
from torsomap_core.geometry.mesh_files.reading import read_mesh
from torsomap_core.geometry.octahedron import subdivided_octahedron
from torsomap_core.layouts.catalogue import load_layout

VEST = load_layout("spiral8")
BALL = subdivided_octahedron(2)
POINTS_MM = (BALL.points_mm * 40).round(3)


def rows(form, values, first=1):
    return "".join(form.format(*row, n=number) + "\n" for number, row in enumerate(values.tolist(), first))


LAYOUTS = {
    "inline.elc": "NumberPositions=\t8\nUnitPosition\tmm\nPositions\n" + rows("E{n} :\t{}\t{}\t{}", VEST.positions_mm),
    "listed.elc": "# ASA electrode file\nReferenceLabel\tavg\nUnitPosition\tcm\nNumberPositions=\t8\nPositions\n"
    + rows("{} {} {}", VEST.positions_mm / 10)
    + "Labels\n"
    + "\n".join(VEST.labels),
    "eeglab.xyz": rows("{n}\t{}\t{}\t{}\tE{n}", VEST.positions_mm),
    "counted.xyz": "8 1\n" + rows("{} {} {} E{n}", VEST.positions_mm),
    "headed.xyz": "label x y z\n" + rows("E{n} {} {} {}", VEST.positions_mm),
    "map3d.pts": rows("{} {} {}", VEST.positions_mm),
    "groups.pts": "# unit: cm\n" + rows("{} {} {} 1", VEST.positions_mm / 10),
    "cm.sfp": rows("E{n}\t{}\t{}\t{}", VEST.positions_mm / 10),
    "metres.tsv": "name\tx\ty\tz\n" + rows("E{n}\t{}\t{}\t{}", VEST.positions_mm / 1000),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_in_any_format(tmp_path, name):
    (tmp_path / name).write_text(LAYOUTS[name])
    layout = load_layout(tmp_path / name)
    assert layout.labels == VEST.labels
    np.testing.assert_allclose(layout.positions_mm, VEST.positions_mm)


@pytest.mark.parametrize("name", ["inline.elc", "listed.elc", "eeglab.xyz", "map3d.pts"])
def test_a_damaged_layout_is_read_or_refused(tmp_path, name):
    (tmp_path / name).write_text(LAYOUTS[name])
    assert_read_or_refused(tmp_path / name, lambda: load_layout(tmp_path / name), 60)


def test_a_false_count_is_refused(tmp_path):
    for name, text in (
        ("a.elc", LAYOUTS["inline.elc"].replace("8", "9" * 12, 1)),
        ("a.pts", "9\n" + LAYOUTS["map3d.pts"]),
    ):
        (tmp_path / name).write_text(text)
        with pytest.raises(InputError, match="announces"):
            load_layout(tmp_path / name)


def test_the_files_beside_a_layout_give_its_leads_and_its_unit(tmp_path):
    (tmp_path / "a.pts").write_text(LAYOUTS["map3d.pts"])
    (tmp_path / "a.leadlinks").write_text("3 leads\n1 8\n2 2\n3 5\n")
    np.testing.assert_array_equal(load_layout(tmp_path / "a.pts").positions_mm, VEST.positions_mm[[7, 1, 4]])
    (tmp_path / "s_electrodes.tsv").write_text("name\tx\ty\tz\n" + LAYOUTS["cm.sfp"])
    (tmp_path / "s_coordsystem.json").write_text('{"EEGCoordinateUnits": "cm"}')
    np.testing.assert_allclose(load_layout(tmp_path / "s_electrodes.tsv").positions_mm, VEST.positions_mm)


def test_meshes_as_ecgsim_and_map3d_users_have_them(tmp_path):
    points, triangles = rows("{n} {} {} {}", POINTS_MM), rows("{n} {} {} {}", BALL.faces + 1, first=5)
    (tmp_path / "a.tri").write_text(f"{len(POINTS_MM)}\n{points}{len(BALL.faces)}\n{triangles}\nlandmarks: apex 7\n")
    (tmp_path / "a.pts").write_text(rows("{} {} {}", POINTS_MM))
    (tmp_path / "a.fac").write_text(rows("{} {} {}", BALL.faces))
    savemat(tmp_path / "a.mat", {"geom": {"node": POINTS_MM.T, "face": BALL.faces.T + 1.0}}, do_compression=True)
    savemat(tmp_path / "b.mat", {"heart": {"pts": POINTS_MM, "fac": BALL.faces + 1}})
    for name in ("a.tri", "a.pts", "a.mat", "b.mat"):
        mesh = read_mesh(tmp_path / name)
        np.testing.assert_array_equal(mesh.points_mm[mesh.faces], POINTS_MM[BALL.faces])
    assert_read_or_refused(tmp_path / "b.mat", lambda: read_mesh(tmp_path / "b.mat"), 60)
