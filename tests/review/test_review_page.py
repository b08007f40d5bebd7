"""The review page in a browser, its access rules, and the replay that leads to it."""

import os
import threading
import urllib.error
import urllib.request
from contextlib import closing, contextmanager

import pytest

import torsomap
from acquisition.files.edf.description import placed_layout
from dashboard.server import PageServer
from tests.dashboard.pages import clipped
from tests.support import invoke
from torsomap.cohort import tasks
from torsomap.review.first_analysis import _has_changed, results_of
from torsomap.review.offer import serve_replay
from torsomap.review.reviewing import Review
from torsomap.review.serving import review_server, serve_review
from torsomap.review.stored import StoredRun
from torsomap_core.bus.address import free_address
from torsomap_core.errors import InputError, TorsomapError
from torsomap_core.layouts.layout import Layout
from torsomap_core.layouts.table import write_layout
from torsomap_core.settings.dashboard import DashboardSettings
from torsomap_core.settings.settings import Settings


@contextmanager
def serving(folder, **settings):
    server, stop = review_server(DashboardSettings(port=0, **settings)), threading.Event()
    with closing(Review(lambda: StoredRun(folder))) as review:
        thread = threading.Thread(target=serve_review, args=(server, review, stop), daemon=True)
        thread.start()
        try:
            yield server.url
        finally:
            stop.set()
            thread.join()


def test_a_new_users_walk(folder, page):
    from benchmarks.review_walk import walk

    cut = []
    page.set_viewport_size({"width": 1024, "height": 768})
    with serving(folder) as url:
        page.goto(url)
        walk(page, folder, lambda name: cut.extend((name, part) for part in clipped(page)))
        page.goto("about:blank")
    assert cut == []


def test_review_admits_as_the_live_page_does(folder):
    def status(url, **headers):
        try:
            with urllib.request.urlopen(urllib.request.Request(url, headers=headers)) as reply:
                return reply.status, reply.headers["X-Frame-Options"]
        except urllib.error.HTTPError as error:
            with error:
                return error.code

    with serving(folder, token="twelve letters") as url:
        bare = url.partition("?")[0]
        assert status(url) == (200, "DENY")
        assert status(bare) == status(url, Origin="http://elsewhere.example") == 403
        assert status(f"{bare}summary.json") == status(f"{bare}assets/beats.csv") == 404
    with pytest.raises(InputError, match="needs a token"):
        invoke("review", folder, "--address", "0.0.0.0")


def test_a_recording_is_analysed_once_and_a_folder_keeps_its_settings(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = Settings(source={"address": str(folder.parent / "data" / "recording.bdf")})
    assert results_of(settings, folder, print) == (folder, None)
    with pytest.raises(InputError, match="name the recording"):
        invoke("review", folder, "--layout", "strips64")
    with pytest.raises(InputError, match="neither a result folder nor a recording"):
        invoke("review", "nowhere")


@pytest.mark.parametrize("watched", [True, False])
def test_a_replay_that_ends_stays_for_an_open_page_and_offers_its_review(
    original, tmp_path, monkeypatch, page, watched
):
    monkeypatch.chdir(tmp_path)
    bus = {"acquisition": free_address(), "processing": free_address()}
    settings = Settings(source={"address": str(original / "data" / "recording.bdf"), "stop_s": 4}, bus=bus)
    server = PageServer(DashboardSettings(port=0))
    ended, stop, stayed = threading.Event(), threading.Event(), threading.Event()
    thread = threading.Thread(target=serve_replay, args=(server, settings, None, ended, stop, stayed.set), daemon=True)
    thread.start()
    if watched:
        page.goto(server.url)
        page.wait_for_function("sent.offer?.hidden")
    ended.set()
    if watched:
        page.click("#review")
        page.wait_for_selector("#source-detail:has-text('0:04')")
        assert page.url.endswith("/review") and not stop.is_set()
        monkeypatch.setattr("torsomap.review.offer.LAST_TAB_S", 0)
        page.goto("about:blank")
    thread.join()
    assert stayed.is_set() == (tmp_path / "recording-results" / "summary.json").exists() == watched


def test_a_layout_that_was_mended_since_is_not_answered_with_the_old_results(original, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recording = original / "data" / "recording.bdf"
    with torsomap.open_recording(recording) as opened:
        layout = placed_layout(opened.info)
    write_layout(tmp_path / "vest.csv", layout)
    settings = Settings(source={"address": str(recording), "layout": "vest.csv", "stop_s": 1})
    first, _ = results_of(settings, None, float)
    assert results_of(settings, None, float) == (first, None)
    write_layout(tmp_path / "vest.csv", Layout(layout.name, layout.labels, layout.positions_mm * 1.1))
    assert results_of(settings, None, float)[0] != first


def test_a_recording_that_is_a_folder_has_changed_when_a_file_in_it_has(folder, tmp_path):
    (signal := tmp_path / "x.mff" / "signal1.bin").parent.mkdir()
    signal.touch()
    analysed_s = (folder / "summary.json").stat().st_mtime
    for path in (signal, signal.parent):
        os.utime(path, (0, analysed_s - 10))
    assert not _has_changed(signal.parent, folder)
    os.utime(signal, (0, analysed_s + 10))
    assert _has_changed(signal.parent, folder)


def test_a_recording_that_is_a_folder_is_analysed_and_not_taken_for_results(tmp_path):
    (recording := tmp_path / "x.mff").mkdir()
    assert list(tasks._find(recording)) == [recording]
    with pytest.raises(TorsomapError, match="MNE"):  # which is missing, or finds it empty
        invoke("review", recording, "--out", tmp_path / "out")
