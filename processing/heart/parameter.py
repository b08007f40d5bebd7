"""Choose how strongly to regularise, from the data and a stated error of the forward model."""

import math

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.peaks import peak_shift

_LOG_LAMBDAS = np.linspace(-5, 0, 41)
_DECAYS = np.linspace(1, 2, 6)[:, None, None]  # never under 1: a slower fall would pass model error off as detail
_SIGNAL_TO_NOISE = (10 ** (-2 * _DECAYS * _LOG_LAMBDAS[:, None])).astype(np.float32)  # of the strongest pattern
_ASTRAY_MM = np.array([11.0, 17.0])  # what a heart's place, pose and surroundings are worth, at best and at worst
_USUAL_MODEL_ERROR = 0.1
_NOISE_MARGIN = 1.2  # over the weaker half of the patterns, which hold only noise
_LEAST_VALUE = 1e-12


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
        vertex = best + peak_shift(*-costs[best - 1 : best + 2])
        return float(10 ** np.interp(vertex, np.arange(len(costs)), _LOG_LAMBDAS))


def least_safe_lambda(variances: Floats, powers: Floats, heart_radius_mm: float, model_error: float) -> float:
    """The lambda under which a first-order solution would show the heart's misplacement as detail.

    A heart of radius r that is d astray has its harmonics beyond degree r / d scrambled, so a small heart can afford
    few. Between the bounds that this sets, the data decide: a wrong model leaves more power in degrees 3 and 4 than
    the dipole's lets one expect, an excess that falls only as the singular values do. Lambda is where the two meet.

    Parameters
    ----------
    variances, powers
        ``(n_patterns,)``: the first-order prior's squared singular values over the largest, and the data's power.
    heart_radius_mm
        Of a sphere with the heart's area.
    model_error
        Under the usual 0.1 it vouches for the heart's place, and at 0 the result is 0.
    """
    degrees = np.arange(2, math.isqrt(len(variances) + 1))
    if not (model_error and powers[:3].any() and len(degrees)):
        return 0.0
    groups = [slice(degree**2 - 1, (degree + 1) ** 2 - 1) for degree in degrees]
    values = np.array([np.sqrt(variances[group]).mean() for group in groups]) + _LEAST_VALUE
    astray_mm = _ASTRAY_MM * min(model_error / _USUAL_MODEL_ERROR, 1)
    bounds = np.exp(np.interp(heart_radius_mm / astray_mm, degrees, np.log(values), right=-np.inf))
    noise = _NOISE_MARGIN * np.mean(powers[len(powers) // 2 :])
    scaled = (powers - noise) * variances[:3].sum() / powers[:3].sum()
    excesses = np.maximum([np.mean(scaled[group] - variances[group]) for group in groups], 0) / values
    return float(np.clip(np.sqrt(excesses[1] * excesses[2]) if len(groups) > 2 else 0, *bounds))
