"""The programs, flags, settings and files of release 427abf0 still work. The samples are that release's own."""

import csv
import json
import runpy
import sys

import numpy as np
import pytest

import torsomap
from hardware_sim.truth import read_truth
from tests.public_surface import flattened, surface
from tests.support import ROOT
from torsomap_core.protocols.frame_format import load_frame_format

SAMPLES = ROOT / "tests" / "samples"
PROGRAMS = SAMPLES / "programs-v1"
RELEASED = json.loads((SAMPLES / "surface-v1.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def now():
    return surface()


def test_every_command_takes_its_flags_and_demands_no_new_one(now):
    for command, released in RELEASED["commands"].items():
        words = now["commands"][command]
        assert {word: words.get(word, [None])[0] for word in released} == {
            word: kind for word, (kind, _) in released.items()
        }
        assert not [
            word for word, (_, need) in words.items() if need == "required" and words[word] != released.get(word)
        ]


def test_every_name_member_and_topic_is_still_there(now):
    gone = {name: set(released) - set(now["members"].get(name, ())) for name, released in RELEASED["members"].items()}
    assert not {name: members for name, members in gone.items() if members}


def still_takes(released, parameters):
    """Whether every call that fitted the ``released`` parameters fits these."""
    by_place = [name.strip("=") for name in released if not name.startswith("*")]
    names = [name.strip("*=") for name in parameters]
    required = {name.strip("*") for name in parameters if not name.endswith("=") and not name.startswith(("**", "..."))}
    return (
        [name.strip("=") for name in parameters[: len(by_place)]] == by_place
        and all(name.strip("*=") in names for name in released)
        and required <= {name.strip("*") for name in released if not name.endswith("=")}
    )


@pytest.mark.parametrize("changed", [["b=", "a", "*c="], ["a", "b", "*c="], ["a", "b="], ["a", "b=", "*c=", "*d"]])
def test_the_rule_for_calls_finds_a_break(changed):
    assert still_takes(["a", "b=", "*c="], ["a=", "b=", "d=", "*c="]) and not still_takes(["a", "b=", "*c="], changed)


def test_every_call_still_fits(now):
    calls = now["calls"]
    assert not {
        name: calls[name] for name, released in RELEASED["calls"].items() if not still_takes(released, calls[name])
    }


def test_every_setting_is_taken_with_the_value_that_it_had():
    given = {}
    for key, value in RELEASED["settings"].items():
        group, name = key.split(".")
        given.setdefault(group, {})[name] = value
    taken = dict(flattened(torsomap.load_settings(None, given).model_dump(mode="json")))
    assert {key: taken[key] for key in RELEASED["settings"]} == RELEASED["settings"]


def test_its_programs_run_and_a_new_folder_has_all_that_an_old_one_had(simulated, tmp_path, monkeypatch, capsys):
    recording, truth = simulated
    for name, arguments in (("analyze_recording.py", [recording, tmp_path]), ("own_blocks.py", [recording])):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(PROGRAMS / name), run_name="__main__")
        assert f"{len(truth)} beats" in capsys.readouterr().out
    old = SAMPLES / "results-v1"
    assert all((tmp_path / path.relative_to(old)).exists() for path in old.rglob("*"))
    for table in ("beats.csv", "events.csv"):
        then, today = (
            next(csv.reader((each / table).read_text(encoding="utf-8").splitlines())) for each in (old, tmp_path)
        )
        assert today[: len(then)] == then
    then, today = (torsomap.load_results(each).summary for each in (old, tmp_path))
    assert then.keys() <= today.keys() and all(then[part].keys() <= today[part].keys() for part in ("late", "saecg"))
    with np.load(old / "arrays" / "final.npz") as then, np.load(tmp_path / "arrays" / "final.npz") as today:
        assert {name for name in then if name.startswith(("average_0.", "components."))} <= set(today)


@pytest.mark.parametrize(("folder", "load"), [("scenarios", torsomap.load_scenario), ("frames", load_frame_format)])
def test_its_scenarios_and_frame_descriptions_load(folder, load):
    assert len([load(path) for path in (PROGRAMS / folder).glob("*.toml")]) >= 2


def test_its_truth_table_opens():
    with (path := SAMPLES / "truth-v1" / "truth.csv").open() as file:
        onsets_s = [float(row["qrs_onset_s"]) for row in csv.DictReader(file)]
    assert [beat.qrs_onset_s for beat in read_truth(path)] == onsets_s != []
