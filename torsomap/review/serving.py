"""The review page's server. It listens, and admits, as the live page's does."""

import threading

from dashboard.server import PageServer
from torsomap.review.page.session import ReviewSession
from torsomap.review.reviewing import Review
from torsomap_core.errors import InputError
from torsomap_core.settings.dashboard import DashboardSettings


def review_server(settings: DashboardSettings) -> PageServer:
    """On the usual port, or on any if that is taken and none was asked for: reviews are often open side by side."""
    try:
        return PageServer(settings)
    except InputError:
        if "port" in settings.model_fields_set:
            raise
        return PageServer(settings.model_copy(update={"port": 0}))


def serve_review(server: PageServer, review: Review, stop: threading.Event) -> None:
    """Answer until ``stop`` is set."""
    server.serve({"/": lambda document: ReviewSession(document, review)}, review.tend, stop)
