"""The download command, against a loopback server laid out as PhysioNet is."""

import hashlib
import os
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from benchmarks.download import DATABASES, download, main
from tests.support import ROOT
from torsomap_core.errors import InputError

SUBFOLDERS = {"ptbdb": "patient001/", "nstdb": ""}


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name, subfolder in SUBFOLDERS.items():
        root, lines = tmp_path / "served" / name / DATABASES[name].version, []
        places = [subfolder + file_name for file_name in DATABASES[name].file_names]
        for place in [*places, "unused.dat", f"old/old/{places[0]}"]:
            (root / place).parent.mkdir(parents=True, exist_ok=True)
            (root / place).write_text(place)
            lines.append(f"{hashlib.sha256(place.encode()).hexdigest()} {place}\n")
        (root / "SHA256SUMS.txt").write_text("".join(lines))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{http.server_port}"
        http.shutdown()


def test_only_the_records_in_use_arrive_and_none_twice(server, tmp_path, capsys):
    main([str(tmp_path / "data"), "--server", server, "ptbdb", "nstdb"])
    assert f"TORSOMAP_DATA={tmp_path / 'data'}" in capsys.readouterr().out
    for name, subfolder in SUBFOLDERS.items():
        arrived = {path.name: path.read_text() for path in (tmp_path / "data" / name).iterdir()}
        assert arrived == {file_name: subfolder + file_name for file_name in DATABASES[name].file_names}
        assert download(name, tmp_path / "data", server) == 0


@pytest.mark.parametrize(("contents", "words"), [("em", "damaged"), (None, "404")])
def test_a_damaged_or_missing_file_is_named_and_the_next_run_resumes(server, tmp_path, contents, words):
    served = tmp_path / "served/nstdb/1.0.0/em.dat"
    served.write_text(contents) if contents else served.unlink()
    with pytest.raises(SystemExit, match=rf"em\.dat.*{words}"):
        main([str(tmp_path / "data"), "nstdb", "--server", server])
    assert sorted(path.name for path in (tmp_path / "data/nstdb").iterdir()) == ["bw.dat", "bw.hea"]
    served.write_text("em.dat")
    assert download("nstdb", tmp_path / "data", server) == 4


def test_a_users_own_file_is_not_overwritten(server, tmp_path):
    (tmp_path / "nstdb").mkdir()
    (tmp_path / "nstdb/bw.hea").write_text("edited")
    with pytest.raises(InputError, match=r"bw\.hea differs"):
        download("nstdb", tmp_path, server)
    assert (tmp_path / "nstdb/bw.hea").read_text() == "edited"


def test_a_server_with_another_page_for_its_list_is_refused(server, tmp_path):
    (tmp_path / "served/nstdb/1.0.0/SHA256SUMS.txt").write_text("<html>Sign in</html>")
    with pytest.raises(InputError, match=r"does not list bw\.dat"):
        download("nstdb", tmp_path / "data", server)


@pytest.mark.parametrize("name", DATABASES)
def test_the_list_is_what_the_figures_were_measured_on(name, shared_data):
    in_use = {path.name for path in (shared_data / name).iterdir()} - {"index.csv", "ludb.csv", "LICENSE.txt"}
    assert set(DATABASES[name].file_names) == in_use


def test_benchmarks_read_the_chosen_folder_and_say_what_it_lacks(tmp_path):
    (tmp_path / "ptbdb").mkdir()
    (tmp_path / "ptbdb/a.hea").touch()
    code = "from benchmarks.shared_data import record_headers as r; print(*r('ptbdb')); r('mitdb')"
    environment = os.environ | {"TORSOMAP_DATA": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.stdout.strip() == str(tmp_path / "ptbdb/a.hea")
    assert done.returncode == 1 and "benchmarks.download" in done.stderr
