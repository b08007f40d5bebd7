"""What the commands share: their options, their help and their closing words."""

import gc
import importlib
import inspect

import pytest

import torsomap
from tests.support import invoke
from torsomap import cli
from torsomap.cli import COMMANDS
from torsomap.console import print_summary


def test_the_help_cuts_no_commands_line_short():
    lines = invoke("--help").output.partition("Commands:\n")[2].splitlines()
    assert len(lines) == len(COMMANDS)
    assert not [line for line in lines if line.endswith("...")]


@pytest.mark.parametrize("command", COMMANDS)
def test_no_command_goes_on_without_looking_for_garbage(command, monkeypatch):
    thresholds = []
    monkeypatch.setattr(gc, "set_threshold", thresholds.append)
    monkeypatch.setattr(cli, "build_app", lambda words: lambda prog_name: None)
    monkeypatch.setattr(cli, "use_one_blas_thread", lambda: None)
    monkeypatch.setattr("logging.basicConfig", lambda format: None)
    monkeypatch.setattr("sys.argv", ["torsomap", command])
    cli.main()
    source = inspect.getsource(importlib.import_module(f"torsomap.commands.{command}"))
    assert bool(thresholds) == ("tune_process()" in source or "run_and_show(" in source)


@pytest.mark.parametrize("command", ["run", "acquire", "probe"])
def test_two_sources_are_refused(command):
    result = invoke(command, "a.bdf", "--source", "b.bdf")
    assert result.exit_code == 2 and "two sources" in result.output


@pytest.mark.parametrize("command", ["demo", "run", "acquire", "simulate"])
def test_no_seconds_is_a_mistyped_option(command):
    result = invoke(command, "--seconds", 0)
    assert result.exit_code == 2 and "above 0" in result.output


def test_a_simulated_basis_refuses_a_layout_that_it_would_not_use(tmp_path):
    result = invoke("basis", "--simulated", 2, "--layout", "strips32", "--out", tmp_path)
    assert result.exit_code == 2 and "--layout" in result.output


def test_export_takes_settings_like_the_other_commands(simulated, tmp_path):
    invoke("export", simulated[0], "--out", tmp_path / "cut.hea", "--set", "source.stop_s=1")
    with torsomap.open_recording(tmp_path / "cut.hea") as recording:
        assert recording.n_samples == 1000


def test_a_mistyped_layout_leaves_a_cohorts_table_alone(simulated, tmp_path):
    (tmp_path / "cohort.csv").write_text("finished")
    with pytest.raises(torsomap.InputError, match="strip32"):
        invoke("batch", simulated[0], "--layout", "strip32", "--out", tmp_path)
    assert (tmp_path / "cohort.csv").read_text() == "finished"


@pytest.mark.parametrize(("layout", "poor"), [("strips32", False), ("spiral32", True)])
def test_the_layout_of_another_vest_is_called_a_poor_fit(simulated, tmp_path, layout, poor):
    shown = invoke("dipoles", simulated[0], "--layout", layout, "--out", tmp_path).output
    assert ("fit poorly" in shown) == poor


def test_the_closing_summary_repeats_a_recording_alarm(simulated, tmp_path, capsys):
    summary = torsomap.analyze(simulated[0], tmp_path, stop_s=3, report=False).summary
    print_summary({**summary, "recorder_alarm": ""}, None)
    assert "alarm" not in capsys.readouterr().out
    print_summary({**summary, "recorder_alarm": "the disk is full"}, None)
    assert "Recording alarm: the disk is full" in capsys.readouterr().out
