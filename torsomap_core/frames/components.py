"""The principal components of the recent beats."""

from dataclasses import dataclass

from torsomap_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Components:
    """The incremental SVD.

    Parameters
    ----------
    index
        The latest beat in it.
    first_sample
        Where the courses start.
    singular_values_uv
        The largest first.
    noise_line_uv
        The singular value that noise alone would reach.
    signal_rank
        The fewest components that leave no more than the noise.
    maps
        ``(n_leads, n_shown)``, with unit columns.
    courses_uv
        ``(n_shown, n_samples)``: this beat on those maps.
    """

    index: int
    first_sample: int
    singular_values_uv: Floats
    noise_line_uv: float
    signal_rank: int
    maps: Floats
    courses_uv: Floats
