"""The review that the live page offers once a replay has ended, and the server that stays up for it."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from bokeh.document import Document
from tornado.web import HTTPError

from dashboard.live.feed import Feed
from dashboard.live.session import Session
from dashboard.server import PageServer
from torsomap_core.settings.settings import Settings

if TYPE_CHECKING:
    from torsomap.review.reviewing import Review

LAST_TAB_S = 15.0  # for a tab to load again, or to go over to the review, on a busy machine


class _AbandonedError(Exception):
    """Nobody is left to see the review."""


class ReplayOffer:
    """Nothing is loaded or written until a tab accepts. A replay that kept no results is then analysed first."""

    def __init__(self, settings: Settings, out: Path | None) -> None:
        self._settings, self._out = settings, out
        self._worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix="offer")
        self._opening: Future[Review] | None = None
        self._share: float | None = None
        self._closed = False

    @property
    def review(self) -> "Review | None":
        opening = self._opening
        return opening.result() if opening is not None and opening.done() and not opening.exception() else None

    @property
    def ready(self) -> bool:
        return self.review is not None

    @property
    def words(self) -> str:
        if self._opening is None or self.ready:
            return ""
        if self._opening.done():
            return f"It cannot be reviewed: {self._opening.exception()}"
        return "Opening it" if self._share is None else f"Analysing it for review: {100 * self._share:.0f} %"

    def accept(self) -> None:
        self._opening = self._opening or self._worker.submit(self._open)

    def close(self) -> None:
        self._closed = True
        self._worker.shutdown()
        if (review := self.review) is not None:
            review.close()

    def _open(self) -> "Review":
        from torsomap.review.first_analysis import named_folders, results_of
        from torsomap.review.reviewing import Review
        from torsomap.review.stored import StoredRun

        folder = self._out or results_of(self._settings, None, self._note_share)[0]
        return Review(lambda: StoredRun(folder, allow=named_folders(self._settings)))

    def _note_share(self, share: float) -> None:
        if self._closed:
            raise _AbandonedError
        self._share = share


def serve_replay(
    server: PageServer,
    settings: Settings,
    out: Path | None,
    ended: threading.Event,
    stop: threading.Event,
    stay: Callable[[], object],
) -> None:
    """Serve the live page. Once the run has ``ended``, call ``stay`` and go on for as long as any tab is open."""
    seen_at = -LAST_TAB_S

    def open_review(document: Document) -> None:
        from torsomap.review.page.session import ReviewSession

        if offer.review is None:
            raise HTTPError(404, reason="There is no review until the run has ended")
        ReviewSession(document, offer.review)

    def chore() -> None:
        nonlocal seen_at
        feed.drain()
        if offer.review is not None:
            offer.review.tend()
        if not ended.is_set():
            return
        if server.n_tabs:
            seen_at = time.monotonic()
            if feed.offer is None:
                feed.offer = offer
                stay()
        elif feed.offer is None or time.monotonic() - seen_at > LAST_TAB_S:
            stop.set()

    with closing(Feed(settings.bus)) as feed, closing(ReplayOffer(settings, out)) as offer:
        server.serve({"/": lambda document: Session(document, feed), "/review": open_review}, chore, stop)
