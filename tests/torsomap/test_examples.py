import re
import subprocess
import sys

import pytest

import torsomap
from tests.support import ROOT, announced


def run_example(name, *arguments):
    done = subprocess.run([sys.executable, ROOT / "examples" / name, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_examples_on_a_recording(simulated, tmp_path):
    recording, truth = simulated
    assert f"of {len(truth)} beats carry" in run_example("analyze_recording.py", recording, tmp_path)
    assert f"{len(truth)} beats in all" in run_example("own_blocks.py", recording)
    assert re.search(r"dipoles leave \d+%", run_example("skin_to_heart.py", recording))


@pytest.mark.parametrize("name", ["analyze_recording.py", "own_blocks.py", "skin_to_heart.py"])
def test_an_example_without_arguments_says_how_to_run_it(name):
    done = subprocess.run([sys.executable, ROOT / "examples" / name], capture_output=True, text=True)
    assert done.returncode == 1 and f"python examples/{name} RECORDING" in done.stderr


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
