"""A beat's shape: the smoothed slope of every lead on a fixed time grid, whatever the sampling rate."""

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.frames.stream import StreamInfo

STEP_MS = 2
HALF_MS = 240
CENTRE = HALF_MS // STEP_MS
SIGMA_MS = 4.0  # passes the QRS proper, and little of a late potential or of muscle noise
_N_PIECES = 6  # the kernel is a narrow band, so a product in pieces passes over most of its zeros


class Shaper:
    """Turns the ``2 * reach + 1`` samples around a detection into slopes in uV/ms, ``(n_leads, 2 * CENTRE + 1)``."""

    def __init__(self, info: StreamInfo) -> None:
        self.reach = info.samples_in(HALF_MS + 3 * SIGMA_MS)
        self.step = STEP_MS * info.rate_hz / 1000  # in samples
        sample_ms = np.arange(-self.reach, self.reach + 1) * 1000 / info.rate_hz
        lag_ms = sample_ms[:, None] - np.arange(-CENTRE, CENTRE + 1) * STEP_MS
        bell = np.exp(-0.5 * (lag_ms / SIGMA_MS) ** 2) * (np.abs(lag_ms) < 5 * SIGMA_MS)
        kernel = bell * (lag_ms - (bell * lag_ms).sum(axis=0) / bell.sum(axis=0))
        kernel = (kernel / (kernel * lag_ms).sum(axis=0)).astype(np.float32)
        self._pieces: list[tuple[slice, Floats]] = []
        for piece in np.array_split(kernel, _N_PIECES, axis=1):
            rows = np.flatnonzero(piece.any(axis=1))
            self._pieces.append((slice(rows[0], rows[-1] + 1), piece[rows[0] : rows[-1] + 1].copy()))

    def slopes(self, potentials_uv: Floats, centre: int) -> Floats:
        """The shape around column ``centre``. Beyond the ends of ``potentials_uv`` its edge values are held."""
        start, stop = centre - self.reach, centre + self.reach + 1
        if start < 0 or stop > potentials_uv.shape[1]:
            around_uv = potentials_uv.take(np.arange(start, stop), axis=1, mode="clip")
        else:
            around_uv = potentials_uv[:, start:stop]
        return np.hstack([around_uv[:, columns] @ kernel for columns, kernel in self._pieces])


def correlations(template: Floats, stretch: Floats) -> tuple[Floats, Floats]:
    """Uncentred correlation and least-squares gain over all leads, at each place of ``template`` along ``stretch``."""
    n = template.shape[1]
    # Rows one longer than the product's own lay each of its diagonals in one column.
    diagonals = np.concatenate([(template.T @ stretch).ravel(), np.zeros(n, np.float32)]).reshape(n, -1)
    products = diagonals[:, : stretch.shape[1] - n + 1].sum(axis=0, dtype=np.float64)
    energies = np.convolve(np.square(stretch).sum(axis=0), np.ones(n), "valid") + 1e-12
    template_energy = float(np.square(template).sum()) + 1e-12
    return products / np.sqrt(energies * template_energy), products / template_energy


def recentred(slopes: Floats, lag: float) -> Floats:
    """``slopes`` with column ``CENTRE + lag`` moved to ``CENTRE``."""
    whole = int(np.floor(lag))
    fraction = np.float32(lag - whole)
    padded = np.zeros((len(slopes), slopes.shape[1] + 1), np.float32)
    first, stop = max(whole, 0), min(slopes.shape[1] + whole + 1, slopes.shape[1])
    padded[:, first - whole : stop - whole] = slopes[:, first:stop]
    return np.asarray((1 - fraction) * padded[:, :-1] + fraction * padded[:, 1:])
