import numpy as np
import pytest

from processing.maps.derived import DerivedLeads
from tests.map_support import dipole_maps, labelled, stream
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.maps import TWELVE_LEADS
from torsomap_core.frames.stream import ChannelKind


def all_good(info):
    return np.ones(info.n_leads, dtype=bool)


def derive(layout_name, method):
    info = stream(layout_name)
    return getattr(DerivedLeads(info), method)(dipole_maps(info.positions_mm) + 100, all_good(info))


def test_twelve_leads_from_their_electrodes_follow_the_definitions():
    info = stream("12lead")
    right, left, leg, *chest = potentials = np.random.default_rng(0).standard_normal((9, 5))
    limb = [
        left - right,
        leg - right,
        leg - left,
        right - (left + leg) / 2,
        left - (right + leg) / 2,
        leg - (right + left) / 2,
    ]
    expected = np.vstack([limb, chest - (right + left + leg) / 3])
    np.testing.assert_allclose(DerivedLeads(info).twelve_lead(potentials, all_good(info)), expected, atol=1e-12)


@pytest.mark.parametrize(("method", "own_layout"), [("twelve_lead", "12lead"), ("xyz", "frank")])
def test_leads_from_the_map_agree_with_those_from_their_own_electrodes(method, own_layout):
    own = derive(own_layout, method)
    assert np.linalg.norm(derive("octahedral102", method) - own) < 0.05 * np.linalg.norm(own)


@pytest.mark.parametrize(
    ("layout_name", "origin"),
    [
        ("frank", "from Frank's electrodes"),
        ("strips64", "from the map"),
        ("12lead", "from 12 leads"),
        ("grid32", "from the map, by way of 12 leads"),
    ],
)
def test_x_is_left_y_is_down_and_z_is_back(layout_name, origin):
    assert DerivedLeads(stream(layout_name)).xyz_origin == origin
    lead_vectors = derive(layout_name, "xyz")
    cosines = np.sum(lead_vectors * [[0, 1, 0], [0, 0, -1], [-1, 0, 0]], axis=1) / np.linalg.norm(lead_vectors, axis=1)
    assert cosines.min() > 0.85


def test_recorded_leads_pass_through_and_a_bad_limb_lead_follows_from_the_others():
    info = labelled([*(label.lower() for label in TWELVE_LEADS), "vx", "vy", "vz"], ChannelKind.DERIVED)
    recorded = np.vstack([derive("12lead", "twelve_lead"), np.eye(3)])
    derived, good = DerivedLeads(info), all_good(info)
    good[0] = False
    np.testing.assert_allclose(derived.twelve_lead(recorded * good[:, None], good), recorded[:12], atol=1e-9)
    np.testing.assert_array_equal(derived.xyz(recorded, good), np.eye(3))
    good[13] = False
    with pytest.raises(UnavailableError, match="VY"):
        derived.xyz(recorded, good)


def test_a_map_that_loses_its_chest_leads_gives_no_twelve_leads():
    info = stream("strips64")
    with pytest.raises(UnavailableError, match="mm from the site of"):
        DerivedLeads(info).twelve_lead(np.ones((64, 1)), info.positions_mm[:, 0] < 0)


def test_two_leads_give_neither():
    info = labelled(["MLII", "V5"], ChannelKind.DERIVED)
    derived = DerivedLeads(info)
    assert derived.xyz_origin == ""
    with pytest.raises(UnavailableError, match="need Frank's leads"):
        derived.xyz(np.ones((2, 1)), all_good(info))
