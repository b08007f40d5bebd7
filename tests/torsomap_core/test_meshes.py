import re
import struct

import meshio
import numpy as np
import pytest

from benchmarks.heart_models import ellipsoid
from tests.mutation import assert_read_or_refused
from torsomap_core.errors import InputError
from torsomap_core.geometry.closure import closed_surface
from torsomap_core.geometry.coarsening import coarsened
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.reading import read_mesh
from torsomap_core.geometry.mesh_files.writing import write_obj
from torsomap_core.geometry.surface import distances_to_surface_mm, volume_mm3

EGG = ellipsoid(20, np.array([40.0, 50, 60]))
MESHIO_FORMATS = {
    "a.obj": ("obj", {}),
    "text.stl": ("stl", {"binary": False}),
    "binary.stl": ("stl", {"binary": True}),
    "text.ply": ("ply", {"binary": False}),
    "binary.ply": ("ply", {"binary": True}),
    "text42.vtk": ("vtk42", {"binary": False}),
    "binary42.vtk": ("vtk42", {"binary": True}),
    "text51.vtk": ("vtk", {"binary": False}),
    "binary51.vtk": ("vtk", {"binary": True}),
}
NAMES = [*MESHIO_FORMATS, "poly.vtk", "big.ply", "a.tri", "a.pts", "a.fac"]


def rows(values, before=""):
    return "".join(f"{before.format(n + 1)}{' '.join(map(str, row))}\n" for n, row in enumerate(values.tolist()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    for name, (kind, options) in MESHIO_FORMATS.items():
        meshio.write(folder / name, meshio.Mesh(EGG.points_mm, {"triangle": EGG.faces.astype("i4")}), kind, **options)
    (folder / "poly.vtk").write_text(
        f"# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nPOINTS 20 float\n{rows(EGG.points_mm)}"
        f"METADATA\nINFORMATION 0\n\nPOLYGONS 36 144\n{rows(EGG.faces, '3 ')}POINT_DATA 20\n"
    )
    (folder / "big.ply").write_bytes(
        b"ply\nformat binary_big_endian 1.0\nelement vertex 20\nproperty uchar red\nproperty float x\n"
        b"property float y\nproperty float z\nelement face 36\nproperty list uchar int vertex_index\nend_header\n"
        + b"".join(struct.pack(">B3f", 10, *point) for point in EGG.points_mm)
        + b"".join(struct.pack(">B3i", 3, *face) for face in EGG.faces)
    )
    (folder / "a.tri").write_text(f"20\n{rows(EGG.points_mm, '{} ')}36\n{rows(EGG.faces[:, ::-1] + 1, '{} ')}")
    (folder / "a.pts").write_text(rows(EGG.points_mm))
    (folder / "a.fac").write_text(rows(EGG.faces + 1))
    return folder


def changed(folder, name, change):
    for partner in ("pts", "fac"):
        (folder / f"changed-a.{partner}").write_bytes((folder / f"a.{partner}").read_bytes())
    path = folder / f"changed-{name}"
    path.write_bytes(change((folder / name).read_bytes()))
    return path


def saved(tmp_path, points_mm=EGG.points_mm, faces=EGG.faces):
    write_obj(tmp_path / "mesh.obj", Mesh(points_mm, faces))
    return tmp_path / "mesh.obj"


@pytest.mark.parametrize("name", NAMES)
def test_every_format_gives_the_same_surface(folder, name):
    mesh = read_mesh(folder / name)
    assert mesh.points_mm[mesh.faces] == pytest.approx(EGG.points_mm[EGG.faces], abs=1e-4)
    order = list(dict.fromkeys(EGG.faces.ravel())) if name.endswith("stl") else slice(None)
    assert mesh.points_mm == pytest.approx(EGG.points_mm[order], abs=1e-4)


@pytest.mark.parametrize("name", ["a.obj", "text.stl", "text.ply", "poly.vtk", "a.tri", "a.pts"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_windows_saves_it(folder, name, encoding):
    path = changed(folder, name, lambda data: data.decode().replace("\n", "\r\n").encode(encoding))
    assert np.array_equal(read_mesh(path).points_mm, read_mesh(folder / name).points_mm)


def test_obj_with_quadrilaterals_textures_and_relative_indices(tmp_path):
    corners = rows(np.array([[x, y, z] for x in (0, 20) for y in (0, 20) for z in (0, 20)]), "v ")
    faces = "f 1/1/1 2/1/1 4/1/1 3/1/1\nf 5//1 7//1 8//1 6//1\nf 1 5 6 2\nf 3 4 8 7\nf 1 3 7 5\nf -7 -3 -1 -5\n"
    (tmp_path / "cube.OBJ").write_text(f"# a cube\no cube\n{corners}vt 0 0\nvn 0 0 1\n{faces}")
    assert volume_mm3(read_mesh(tmp_path / "cube.OBJ")) == pytest.approx(8000)


@pytest.mark.parametrize("name, n_points", [("daltorso.pts", 352), ("dalepi.fac", 98), ("thorax.tri", 300)])
def test_public_meshes(shared_data, name, n_points):
    mesh = read_mesh(shared_data / "formats" / "meshes" / name)
    assert (len(mesh.points_mm), len(mesh.faces)) == (n_points, 2 * n_points - 4)
    assert volume_mm3(mesh) > 0


@pytest.mark.parametrize("count", [b"19", b"21", b"4000000000", b"9" * 30, b"-20"])
@pytest.mark.parametrize("name", [name for name in NAMES if name.endswith(("ply", "vtk", "tri"))])
def test_a_false_count_of_points_is_refused(folder, name, count):
    path = changed(folder, name, lambda data: re.sub(rb"(^|vertex |POINTS )20", rb"\g<1>" + count, data, count=1))
    with pytest.raises(InputError, match=name):
        read_mesh(path)


@pytest.mark.parametrize("count", [35, 37, 2**32 - 1])
def test_a_false_count_of_stl_triangles_is_refused(folder, count):
    with pytest.raises(InputError, match=f"declares {count} triangles"):
        read_mesh(changed(folder, "binary.stl", lambda data: data[:80] + struct.pack("<I", count) + data[84:]))


@pytest.mark.parametrize("name", NAMES)
def test_a_cut_file_is_refused(folder, name):
    with pytest.raises(InputError, match="changed-"):
        read_mesh(changed(folder, name, lambda data: data[: len(data) * 3 // 4]))


@pytest.mark.parametrize("name", NAMES)
def test_any_damage_gives_a_closed_surface_or_a_refusal(folder, name):
    def read():
        assert volume_mm3(read_mesh(path)) > 0

    assert_read_or_refused(path := changed(folder, name, bytes), read, 50)


@pytest.mark.parametrize(("limit", "value"), [("MAX_POINTS", 19), ("MAX_TRIANGLES", 35)])
@pytest.mark.parametrize("name", NAMES)
def test_a_mesh_that_is_too_fine_is_refused(folder, monkeypatch, name, limit, value):
    monkeypatch.setattr(f"torsomap_core.geometry.mesh_files.parsing.{limit}", value)
    with pytest.raises(InputError, match="Decimate"):
        read_mesh(folder / name)


@pytest.mark.parametrize("turned", [slice(None), slice(0, None, 3)], ids=["all", "some"])
def test_inward_faces_are_turned_and_said_to_be(tmp_path, caplog, turned):
    faces = EGG.faces.copy()
    faces[turned] = faces[turned, ::-1]
    assert np.array_equal(read_mesh(saved(tmp_path, faces=faces)).faces, EGG.faces)
    assert f"{len(faces[turned])} of 36 faces were wound inwards" in caplog.text


@pytest.mark.parametrize(
    "points_mm, faces, cause",
    [
        (EGG.points_mm, EGG.faces[1:], "not closed: 3 edges"),
        (EGG.points_mm, np.vstack([EGG.faces, EGG.faces[:1]]), "more than two faces"),
        (np.vstack([EGG.points_mm, EGG.points_mm / 2]), np.vstack([EGG.faces, EGG.faces + 20]), "2 separate surfaces"),
        (EGG.points_mm * [1, 1, 0], EGG.faces, "flat"),
        (EGG.points_mm, EGG.faces + 1, "not among its 20"),
        (EGG.points_mm * [1, 1, np.nan], EGG.faces, "no usable coordinates"),
        (EGG.points_mm / 1000, EGG.faces, "--mesh-unit"),
    ],
)
def test_faulty_surfaces_are_refused_with_the_cause(tmp_path, points_mm, faces, cause):
    with pytest.raises(InputError, match=cause):
        read_mesh(saved(tmp_path, points_mm, faces))


def test_a_unit_is_converted(tmp_path):
    assert read_mesh(saved(tmp_path, EGG.points_mm / 10), unit="cm").points_mm == pytest.approx(EGG.points_mm, abs=1e-3)


def test_missing_unknown_and_volume_files_are_refused(tmp_path):
    meshio.write(tmp_path / "solid.vtk", meshio.Mesh(EGG.points_mm, {"tetra": np.array([[0, 5, 10, 15]])}))
    (tmp_path / "lone.pts").write_text(rows(EGG.points_mm))
    for name, cause in [
        ("none.obj", "none.obj"),
        ("a.step", ".stl"),
        ("solid.vtk", "Extract"),
        ("lone.pts", "lone.fac"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_mesh(tmp_path / name)


def test_coarsening_keeps_a_closed_surface_close_to_the_original():
    ball = ellipsoid(3000, 50.0)
    fine = Mesh(ball.points_mm * (1 + 0.2 * np.sin(ball.points_mm[:, [2]] / 15)), ball.faces)
    coarse = coarsened(fine, 400)
    assert len(coarse.points_mm) == 400
    assert closed_surface(coarse, "coarse")[1] == []
    assert distances_to_surface_mm(coarse, fine.points_mm).max() < 2
