"""The API reference is built from docstrings, so each must describe its parameters."""

import inspect
import re
from enum import Enum

import pytest

import torsomap
from tests.support import ROOT, invoke


def supported(module):
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.isfunction(thing):
            yield thing
        elif inspect.isclass(thing) and not issubclass(thing, Enum | Exception | torsomap.Settings):
            yield thing
            yield from (each for name, each in vars(thing).items() if inspect.isfunction(each) and name[0] != "_")


@pytest.mark.parametrize("module", [torsomap, torsomap.methods, torsomap.frames])
def test_each_docstring_describes_exactly_the_parameters_there_are(module):
    for thing in supported(module):
        section = (inspect.getdoc(thing) or "").partition("Parameters\n----------\n")[2].split("\n\n")[0]
        described = {name for line in re.findall(r"(?m)^\S.*", section) for name in re.findall(r"\w+", line)}
        assert described == {name for name in inspect.signature(thing).parameters if name[0] != "_"} - {"self"}, thing


@pytest.mark.parametrize("name", ["scar", "every-fault", "amplifier", "arrhythmia", "cyton", "late-potentials"])
def test_a_scenarios_listing_reads_back_as_that_scenario(name, tmp_path):
    path = ROOT / "examples" / "scenarios" / f"{name}.toml"
    listing = invoke("settings", "--scenario", "--config", path, "--set", "subject.seed=7").output
    (tmp_path / "listed.toml").write_text(listing, encoding="utf-8")
    assert "## Share of late potentials called present." in listing
    assert torsomap.load_scenario(tmp_path / "listed.toml") == torsomap.load_scenario(path, {"subject": {"seed": 7}})
