"""Every command that analyses takes the options that messages advise, and none ignores one."""

import json
import shutil

import pytest
import typer

import torsomap
from tests.support import invoke
from torsomap.cli import build_app
from torsomap.cohort.tasks import plan


@pytest.mark.parametrize(
    "name", ["acquire", "analyze", "basis", "batch", "dipoles", "inverse", "maps", "review", "run"]
)
def test_a_command_that_analyses_takes_every_remedy(name):
    command = typer.main.get_command(build_app([name])).commands[name]
    flags = {flag for parameter in command.params for flag in parameter.opts}
    assert {"--rate", "--unit", "--channels", "--axes", "--rewire", "--repair-wiring", "--calibration"} <= flags


@pytest.mark.parametrize("way", ["maps", "cohort", "python"])
def test_a_calibration_left_unused_is_named(way, simulated, tmp_path, caplog):
    path = shutil.copytree(simulated[0].parent, tmp_path / "visit") / "recording.bdf"
    side = json.loads(path.with_suffix(".json").read_text())
    calibration = {"rate_hz": 1000, "labels": ["E1"], "inputs": ["E1"], "gains": [2], "skews_us": [0]}
    path.with_suffix(".json").write_text(
        json.dumps(side | {"settings": {"conditioning": {"calibration": calibration}}})
    )
    if way == "maps":
        invoke("maps", path, "--stop", 5, "--out", tmp_path / "out")
    elif way == "cohort":
        plan([path], tmp_path / "out", torsomap.Settings(), report=False)
    else:
        torsomap.analyze(path, stop_s=1)
    assert caplog.text.count("was recorded with a calibration") == 1


def test_a_stretch_is_refused_for_annotations_and_not_ignored(tmp_path):
    (tmp_path / "summary.json").touch()
    done = invoke("export", tmp_path, "--out", tmp_path / "a.qrs", "--start", 60)
    assert done.exit_code == 2 and "--start" in done.output and not (tmp_path / "a.qrs").exists()
