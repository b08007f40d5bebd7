"""Choose how strongly to regularise, from the data and a stated error of the forward model."""

import numpy as np

from torsomap_core.arrays import Floats

_LOG_LAMBDAS = np.linspace(-5, 0, 41)
_DECAYS = np.linspace(1, 2, 6)[:, None, None]  # never under 1: a slower fall would pass model error off as detail
_SIGNAL_TO_NOISE = (10 ** (-2 * _DECAYS * _LOG_LAMBDAS[:, None])).astype(np.float32)  # of the strongest pattern


class LambdaRule:
    """Finds the singular value, over the largest, at which the signal sinks into the noise.

    The data's power in each skin pattern is fitted, by maximum likelihood, as a floor plus a signal that falls as the
    pattern's variance does, or faster. That finds the noise, but little of a model's error: a misplaced heart gives
    maps as smooth as true ones. So the share ``model_error^2`` of the power is first added evenly, as if it were noise.
    """

    def __init__(self, variances: Floats) -> None:
        """``variances`` is ``(n_patterns,)``: the squared singular values over the largest."""
        expected = 1 + (variances**_DECAYS).astype(np.float32) * _SIGNAL_TO_NOISE  # (n_decays, n_lambdas, n_patterns)
        self._weights = 1 / (len(variances) * expected)
        self._mean_logs = np.mean(np.log(expected), axis=2)

    def most_likely(self, powers: Floats, model_error: float) -> float:
        """Lambda for data with these ``(n_patterns,)`` powers."""
        if not powers.any():
            return 1.0
        powers = (powers / powers.mean() + model_error**2).astype(np.float32)
        costs = np.min(np.log(self._weights @ powers) + self._mean_logs, axis=0).astype(float)
        best = int(np.argmin(costs))
        if best in (0, len(costs) - 1):
            return float(10 ** _LOG_LAMBDAS[best])
        before, at, after = costs[best - 1 : best + 2]
        vertex = best + (before - after) / (2 * (before - 2 * at + after))
        return float(10 ** np.interp(vertex, np.arange(len(costs)), _LOG_LAMBDAS))
