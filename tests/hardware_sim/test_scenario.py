from typing import get_args

import pytest

from hardware_sim.devices.settings import LinkFault
from hardware_sim.lead_faults import LeadFault
from hardware_sim.scenario import Scenario, load_scenario
from tests.mutation import assert_read_or_refused
from tests.support import ROOT
from torsomap_core.errors import InputError

EXAMPLES = ROOT / "examples" / "scenarios"


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_the_examples_load_and_survive_json(path):
    scenario = load_scenario(path)
    assert scenario.signals or scenario.subject.seconds > 0  # test signals have their own lengths
    assert Scenario.model_validate(scenario.model_dump(mode="json")) == scenario


def test_one_example_has_every_fault():
    scenario = load_scenario(EXAMPLES / "every-fault.toml")
    assert {fault.kind for fault in scenario.lead_faults} == set(get_args(LeadFault.model_fields["kind"].annotation))
    assert {type(fault) for fault in scenario.link_faults} == set(get_args(get_args(LinkFault)[0]))


def test_a_layout_is_looked_for_beside_the_scenario_in_any_encoding(tmp_path):
    (tmp_path / "vest.csv").touch()
    (tmp_path / "s.toml").write_text('[subject]\nlayout = "vest.csv"\nseed = 4\n', encoding="utf-16")
    subject = load_scenario(tmp_path / "s.toml", {"subject": {"seed": 5}}).subject
    assert (subject.layout, subject.seed) == (str(tmp_path / "vest.csv"), 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[subject]\nsecnds = 3", "did you mean seconds"),
        ("[subject]\nn_leads = 600", "n_leads = 600"),
        ("[subject]\nseconds = 1e308", "seconds = 1e"),
        ("format_version = 2", "upgrade"),
        ('[subject]\nseconds = 5\n[[link_faults]]\nkind = "stall"\nat_s = 9', "would never happen"),
        ('[[link_faults]]\nkind = "stall"\nper_s = 9', "per_s is not a setting"),
        ('[[lead_faults]]\nkind = "melted"\nleads = ["E1"]', "humming"),
        ('[subject.late_potential]\nsite = "elbow"', "anterior"),
        ("[subject.late_potential]\nstart_s = 9\nstop_s = 3", "later than"),
        ("subject = 3", "subject = 3"),
        ("", "holds no settings"),
        ("[subject", "not valid TOML"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_name_and_the_cause(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"bad.toml.*{message}"):
        load_scenario(tmp_path / "bad.toml")


def test_a_damaged_scenario_is_read_or_refused(tmp_path):
    (path := tmp_path / "s.toml").write_bytes((EXAMPLES / "every-fault.toml").read_bytes())
    assert_read_or_refused(path, lambda: load_scenario(path))
