"""Which run gets the bus's default addresses. None of them is opened here."""

from contextlib import ExitStack

import pytest

from torsomap.live import chain
from torsomap_core.bus.address import free_address
from torsomap_core.settings.bus import BusSettings


@pytest.fixture
def claim(tmp_path, monkeypatch):
    monkeypatch.setattr(chain.tempfile, "gettempdir", lambda: str(tmp_path))
    monkeypatch.setattr(chain, "is_free", lambda address: True)
    with ExitStack() as stack:
        yield lambda bus: chain._claim_bus(bus, False, stack)


def test_a_run_with_its_own_addresses_leaves_the_defaults_to_the_next(claim):
    own = BusSettings(acquisition=free_address(), processing=free_address())
    assert claim(own) == own
    assert claim(BusSettings()).acquisition == BusSettings().acquisition


def test_of_two_runs_that_start_at_once_the_second_gives_way(claim):
    first, second = claim(BusSettings()), claim(BusSettings())
    assert not {first.acquisition, first.processing} & {second.acquisition, second.processing}
