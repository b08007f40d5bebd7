import urllib.error
import urllib.request
from urllib.parse import urlsplit

import pytest
from pydantic import ValidationError

from dashboard.server import DashboardServer
from tests.dashboard.rig import serving
from torsomap_core.errors import InputError
from torsomap_core.settings.dashboard import DashboardSettings

TOKEN = "a token & no more"


def fetch(url, **headers):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, headers=headers), timeout=120) as reply:
            return reply.status, reply.headers
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.headers


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.7", "ward-pc"])
def test_any_address_but_loopback_needs_a_token(address):
    with pytest.raises(ValidationError, match="needs a token"):
        DashboardSettings(address=address)
    assert TOKEN not in repr(DashboardSettings(address=address, token=TOKEN))


def test_the_token_opens_the_page_and_leaves_a_cookie_that_does_too(nodes):
    with serving(nodes.bus, token=TOKEN) as server:
        bare = server.url.split("?")[0]
        assert fetch(bare)[0] == fetch(f"{bare}?token=wrong")[0] == fetch(f"{bare}autoload.js")[0] == 403
        status, headers = fetch(server.url)
        assert status == 200
        assert fetch(bare, Cookie=headers["Set-Cookie"].split(";")[0])[0] == 200


def test_without_a_token_only_this_machines_own_pages_are_served(server):
    assert server.url.startswith("http://127.0.0.1:")
    assert fetch(server.url)[0] == 200
    assert fetch(server.url, Host="elsewhere.example")[0] == 403
    assert fetch(server.url, Origin="http://elsewhere.example")[0] == 403


def test_no_other_page_may_frame_it_and_it_loads_nothing_from_elsewhere(server):
    headers = fetch(server.url)[1]
    assert headers["X-Frame-Options"] == "DENY"
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert headers["Content-Security-Policy"].startswith("default-src 'self' ")


def test_a_busy_port_is_refused_with_the_remedy(nodes, server):
    with pytest.raises(InputError, match=r"cannot listen .* --port"):
        DashboardServer(DashboardSettings(port=urlsplit(server.url).port), nodes.bus)
