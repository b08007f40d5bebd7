import re
import runpy
import subprocess
import sys

import pytest

from tests.support import ROOT, announced


@pytest.fixture
def run_example(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_the_examples_on_a_recording(run_example, simulated, tmp_path):
    recording, truth = simulated
    assert f"of {len(truth)} beats carry" in run_example("analyze_recording.py", recording, tmp_path)
    assert f"{len(truth)} beats in all" in run_example("own_blocks.py", recording)
    assert re.search(r"dipoles leave \d+%", run_example("skin_to_heart.py", recording))


@pytest.mark.parametrize("name", ["analyze_recording.py", "own_blocks.py", "skin_to_heart.py"])
def test_an_example_without_arguments_says_how_to_run_it(run_example, name):
    with pytest.raises(SystemExit, match=f"python examples/{name} RECORDING"):
        run_example(name)


def test_the_example_that_watches_a_live_run(start, simulated):
    run = start("run", "--source", simulated[0], "--headless", "--speed", 2, "--loop")
    command = [sys.executable, ROOT / "examples" / "watch_beats.py", announced(run)["Results"]]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watcher:
        assert re.match(r" +\d+\.\d\d s  (present|absent|indeterminate): ", watcher.stdout.readline())
        run.terminate()
        watcher.communicate()
    assert watcher.returncode == 0
