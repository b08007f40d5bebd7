"""An SVD of all beats so far, older ones fading, kept as a Gram matrix."""

from dataclasses import dataclass

import numpy as np

from processing.subspace.gram import LeadGram, leading_eigenvectors
from torsomap_core.arrays import Flags, Floats

N_COMPONENTS = 24


def signal_rank(singular_values: Floats, noise_energy: float, total_energy: float | None = None) -> int:
    """The smallest number of components that leaves no more energy than the noise has.

    ``total_energy`` is needed where ``singular_values`` are only the leading ones, whose count then caps the rank.
    """
    kept = np.concatenate([[0.0], np.cumsum(singular_values**2)])
    discarded = (kept[-1] if total_energy is None else total_energy) - kept
    return min(int(np.count_nonzero(discarded > noise_energy)), len(singular_values))


@dataclass(frozen=True, eq=False)
class Decomposition:
    """``maps`` is ``(n_leads, n)``: unit columns, zero on bad leads. Singular values are those of one mean beat."""

    singular_values_uv: Floats
    maps: Floats
    noise_line_uv: float
    signal_rank: int


class IncrementalSvd:
    """Beats are not centred in time. Each new one multiplies the energy of those before by ``1 - 1 / memory_beats``."""

    def __init__(self, is_electrode: Flags, memory_beats: float) -> None:
        self._gram = LeadGram(is_electrode)
        self._keep = 1 - 1 / memory_beats
        self._beats = 0.0
        self._noise_energy = 0.0
        self._maps: Floats = np.zeros((len(is_electrode), 0))

    def update(self, potentials_uv: Floats, good: Flags, noise_uv: float) -> None:
        """Add ``(n_leads, n_samples)`` potentials whose noise, as an RMS over the good leads, is ``noise_uv``."""
        rows_uv = potentials_uv[good].astype(np.float64)  # its components span six decades of energy
        self._gram.follow(good, rows_uv)
        keep = self._keep if self._gram.weight else 0.0
        self._gram.add(rows_uv, keep=keep)
        self._beats = keep * self._beats + 1
        self._noise_energy = keep * self._noise_energy + noise_uv**2 * rows_uv.shape[1]

    def decompose(self) -> Decomposition:
        """The leading components. Each map keeps the sign that it had at the last call."""
        gram, good = self._gram.matrix, self._gram.good
        energies, vectors = leading_eigenvectors(gram, N_COMPONENTS)
        maps = np.zeros((len(good), len(energies)))
        maps[good] = vectors
        self._maps = maps = maps * self._signs(maps)
        noise_energy = self._noise_energy * len(gram)
        rank = signal_rank(np.sqrt(energies), noise_energy, float(np.trace(gram)))
        # The edge of the Marchenko-Pastur law: where noise that is independent between leads would end.
        noise_line = np.sqrt(self._noise_energy) * (1 + np.sqrt(len(gram) / self._gram.weight))
        scale = self._beats**-0.5
        return Decomposition(np.sqrt(energies) * scale, maps, float(noise_line * scale), rank)

    def _signs(self, maps: Floats) -> Floats:
        # Neighbours in the order can swap, so a map follows whichever earlier map it most resembles.
        likeness = self._maps.T @ maps if self._maps.size else maps
        closest = likeness[np.abs(likeness).argmax(axis=0), np.arange(maps.shape[1])]
        return np.where(closest < 0, -1.0, 1.0)
