import pytest

from hardware_sim.scenario import load_scenario
from torsomap_core.corrections import parse_corrections
from torsomap_core.errors import InputError
from torsomap_core.settings.listing import as_toml
from torsomap_core.settings.loading import load_settings, parse_assignments
from torsomap_core.settings.settings import Settings

TEXT = '[source]\r\nunit = "µV"\r\nrate_hz = 500\r\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (path := tmp_path / "lab.toml").write_bytes(TEXT.encode(encoding))
    source = load_settings(path).source
    assert (source.unit, source.rate_hz) == ("µV", 500)


def test_later_layers_override_single_settings_of_the_file(tmp_path):
    (path := tmp_path / "lab.toml").write_text(TEXT, encoding="utf-8")
    source = load_settings(path, parse_assignments(["source.rate_hz=2e3", "source.layout = grid64"], "--set")).source
    assert (source.unit, source.rate_hz, source.layout) == ("µV", 2000, "grid64")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[source]\nrate = 500", r"source\.rate is not a setting \(did you mean rate_hz\?\)"),
        ("[source]\nrate_hz = -1", r"source\.rate_hz = -1: .*greater than 0"),
        ("[source]\nrate_hz = nan", r"source\.rate_hz = nan"),
        ("[bus]\nacquisition = 'ward'", "tcp://HOST:PORT"),
        ("[source]\nspeed =\u00a02", "line 2.*no-break space"),
        ("[source]\nunit = \u201cuV\u201d", "line 2.*left double quotation mark"),
        ("[source\n", r"not valid TOML.*line 1"),
        pytest.param("a = " + "[" * 5000, "nested too deep", id="deep"),
        pytest.param("a = " + "9" * 5000, "number too long", id="long"),
    ],
)
def test_a_bad_setting_is_named_with_its_file(tmp_path, text, cause):
    (path := tmp_path / "lab.toml").write_text(text)
    with pytest.raises(InputError, match=rf"lab\.toml.*{cause}"):
        load_settings(path)


@pytest.mark.parametrize(
    ("typed", "labels"), [("E5", ("E5",)), ("E5, E6", ("E5", "E6")), ("5", ("5",)), ("[5, 'a,b']", ("5", "a,b"))]
)
def test_a_list_of_labels_may_be_typed_plainly(typed, labels):
    assert (
        load_settings(None, parse_assignments([f"conditioning.exclude={typed}"], "--set")).conditioning.exclude
        == labels
    )


def test_the_hearts_torso_serves_the_dipoles_unless_they_have_their_own():
    heart = {"heart": {"torso": "own.obj", "mesh_unit": "cm"}}
    shared, separate = (load_settings(None, heart, more).for_dipoles for more in ({}, {"dipoles": {"torso": "b.obj"}}))
    assert (shared.torso, shared.mesh_unit, separate.torso, separate.mesh_unit) == ("own.obj", "cm", "b.obj", "mm")


def test_stored_settings_load_again_and_hold_no_token():
    settings = load_settings(None, {"dashboard": {"token": "a-long-and-secret-token"}, "source": {"speed": 2}})
    assert "secret" not in str(settings.for_the_record())
    assert Settings.model_validate(settings.for_the_record()).source == settings.source


def test_the_listing_loads_as_the_settings_it_shows_and_explains_each(tmp_path):
    settings = load_settings(None, {"source": {"channels": ["V*", 'µ"'], "options": {"gain": 24}, "loop": True}})
    (path := tmp_path / "listed.toml").write_text(as_toml(settings), encoding="utf-8")
    assert load_settings(path) == settings
    assert all(field.description for _, group in settings for field in type(group).model_fields.values())


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        (
            "subject.late_potential.site=front",
            r"site = 'front': it must be 'anterior', .* or 'right_apex', or a list in square brackets\.$",
        ),
        ("subject.late_potential.site=[1, 'a', 3]", r"site no\. 2 = 'a': it must be a number"),
        ("subject.rhythm.ectopic_sites=['front']", r"sites no\. 1 = 'front': it must be [^;]*$"),
        ("subject.seed=1.5", r"subject\.seed = 1\.5: it must be a whole number\.$"),
        ("subject=5", r"subject = 5: it must be a table of settings\.$"),
        ("lead_faults=[{leads = 'E1'}]", r"lead_faults no\. 1, kind is required\.$"),
        ("link_faults=[{kind = 'stall', at = 1}]", r"link_faults no\. 1, at is not a setting \(did you mean at_s"),
    ],
)
def test_a_bad_scenario_is_explained_in_the_users_words(typed, words):
    with pytest.raises(InputError, match=words) as refusal:
        load_scenario(None, {"format_version": 1}, parse_assignments([typed], "--set"))
    assert not any(word in str(refusal.value) for word in ("literal[", "tuple", "Input should", "instance of"))


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"kind": "reject_beat", "time": 1}, r"no\. 1, time_s is required.*did you mean time_s"),
        ({"kind": "move_qrs", "family": 0, "offset_ms": 200}, r"no\. 1, offset_ms = 200: it must be at most 100\.$"),
        ({"kind": "reject"}, "kind = 'reject': it must be one of 'move_qrs', "),
        ({"time_s": 1}, "correction no. 1 needs a 'kind'"),
    ],
)
def test_a_bad_correction_is_explained_by_its_own_kind(entry, words):
    with pytest.raises(InputError, match=words):
        parse_corrections([entry], "corrections.toml")
