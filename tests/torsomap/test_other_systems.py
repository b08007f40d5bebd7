"""The known obstacles on Windows and macOS, imitated here. Neither system itself is tested."""

import importlib.util
import subprocess
import sys

import pytest

from benchmarks.device_rig import NumberedFeed, run_link
from hardware_sim.devices.settings import LinkSettings
from tests.support import ROOT


def test_a_pty_opens_where_only_standard_baud_rates_are_taken(monkeypatch):
    termios = pytest.importorskip("termios")

    def refuse(*_):
        raise OSError("Inappropriate ioctl for device")

    monkeypatch.delattr(termios, "B921600", raising=False)
    monkeypatch.setattr("serial.Serial.BAUDRATE_CONSTANTS", {})
    monkeypatch.setattr("serial.Serial._set_special_baudrate", refuse)
    assert run_link(NumberedFeed(2, 250, 1), LinkSettings(paced=False)).n_received == 250


def test_a_node_leaves_standard_input_free_while_it_waits_for_orders():
    script = (
        "import os, sys, threading; from torsomap.live.child import _Line; line = _Line(threading.Event());"
        "print(os.read(0, 9), line.await_orders(), file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], input='{"a": 1}\n', capture_output=True, text=True, cwd=ROOT)
    assert done.stderr.strip() == "b'' {'a': 1}"


def test_start_installs_once_into_windows_folders_and_then_runs_the_command(tmp_path, monkeypatch):
    for name in ("start.py", "pyproject.toml"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    (tmp_path / ".venv").mkdir()
    start = importlib.util.module_from_spec(
        spec := importlib.util.spec_from_file_location("start", tmp_path / "start.py")
    )
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        spec.loader.exec_module(start)
    calls = []
    monkeypatch.setattr(subprocess, "call", lambda words, **_: calls.append(words) or 0)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert (start.main([]), start.main(["probe"])) == (0, 0)
    assert [words[words.index("-m") + 1 :][:2] for words in calls[1:]] == [
        ["pip", "install"],
        ["torsomap", "demo"],
        ["torsomap", "probe"],
    ]
    assert calls[-1][0] == str(tmp_path / ".venv/Scripts/python.exe")
