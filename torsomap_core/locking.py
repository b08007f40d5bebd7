"""An advisory lock, by which one process knows that another is still writing a file or a folder."""

import sys


def try_lock(descriptor: int) -> bool:
    """Lock an open file until it is closed. False only if someone else holds it; some file systems have no locks."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True
