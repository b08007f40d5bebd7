"""Files that only grow, and stay whole when the disk fills."""

import errno
from collections import deque
from pathlib import Path

MOST_WAITING_BYTES = 32 * 2**20  # for each file: some hours of beats


class Appender:
    """Each piece reaches the file whole or not at all. What the disk refuses waits for the next ``flush``."""

    def __init__(self, path: Path) -> None:
        self.file = path.open("wb", buffering=0)
        self.n_pieces = 0
        self._has_dropped = False
        self._waiting: deque[bytes] = deque()
        self._n_bytes = self._n_waiting_bytes = 0

    def add(self, piece: bytes) -> None:
        """Once too much waits, the file ends there: a hole would put later rows under the wrong beats."""
        self._has_dropped |= self._n_waiting_bytes > MOST_WAITING_BYTES
        if not self._has_dropped:
            self._waiting.append(piece)
            self._n_waiting_bytes += len(piece)

    def flush(self) -> None:
        """Raises ``OSError`` if something still waits."""
        while self._waiting:
            piece, n_written = self._waiting[0], 0
            try:
                while n_written < len(piece):
                    n_written += self.file.write(piece[n_written:])
            except OSError:
                self.file.truncate(self.file.seek(self._n_bytes))
                raise
            self._waiting.popleft()
            self._n_bytes += len(piece)
            self._n_waiting_bytes -= len(piece)
            self.n_pieces += 1

    def finish(self) -> None:
        """Raises ``OSError`` unless every piece is in the file."""
        self.flush()
        if self._has_dropped:
            raise OSError(errno.ENOSPC, "the disk was full for too long")

    def close(self) -> None:
        self.file.close()
