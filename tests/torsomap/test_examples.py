import re
import runpy
import subprocess
import sys

import pytest

import torsomap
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


@pytest.mark.parametrize("module", [torsomap, torsomap.methods])
def test_every_supported_name_exists_and_is_in_the_manual(module):
    manual = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    for name in set(module.__all__) - {"__version__"}:
        assert getattr(module, name) is not None
        assert re.search(rf"[`.]{name}\b", manual), name


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.+)", prose)}


def test_every_link_in_the_manual_leads_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {path}#{anchor}"
