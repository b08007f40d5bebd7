"""Heart-surface potentials from skin potentials, by each regularised method."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processing.heart.model import MIN_ELECTRODES, ForwardModel
from processing.heart.parameter import least_safe_lambda
from processing.heart.priors import Prior, Spectrum, multipole_prior, smoothness_prior
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.geometry.multipoles import multipole_degrees
from torsomap_core.geometry.surface import node_areas_mm2
from torsomap_core.settings.heart import MAX_DEGREE, HeartSettings, InverseMethod

_ORDERS = {InverseMethod.TSVD: 0, InverseMethod.TIKHONOV0: 0, InverseMethod.TIKHONOV2: 2}
_STRAY_RATIO = 8.0
_STRAY_ERROR = 0.6
_MAX_STRAY_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Inverse:
    """A linear map from the ``(n_leads,)`` flagged ``leads`` to the heart, with the parameter that made it."""

    parameter: float
    leads: Flags
    analysis: Floats  # (n_patterns, n_leads), zero on the other leads
    synthesis: Floats  # (n_nodes, n_patterns) float32

    def heart_potentials(self, skin_uv: Floats) -> Floats:
        """``(n_leads, n_samples)`` to ``(n_nodes, n_samples)`` float32, on the same reference.

        Leads that are not flagged may hold anything.
        """
        coefficients = self.analysis @ np.where(self.leads[:, None], skin_uv, 0)
        heart_uv = self.synthesis @ coefficients.astype(np.float32)
        heart_uv += skin_uv[self.leads].mean(axis=0).astype(np.float32)
        return np.asarray(heart_uv)


class InverseSolver:
    """One method on one forward model. What depends on the good leads is kept until they change."""

    def __init__(self, model: ForwardModel, settings: HeartSettings) -> None:
        self._model = model
        self._settings = settings
        self._prior = _prior(model, settings.method)
        self._fields = model.multipoles(MAX_DEGREE + 1) if settings.method.parameter_name == "degree" else None
        self._spectra = lru_cache(maxsize=2)(lambda leads: self._prior.spectrum(np.frombuffer(leads, dtype=bool)))
        self._first_order = self._spectra
        if settings.method is not InverseMethod.TIKHONOV1 and self._fields is None:
            smooth = smoothness_prior(model, 1)
            self._first_order = lru_cache(maxsize=2)(lambda leads: smooth.spectrum(np.frombuffer(leads, dtype=bool)))
        self._radius_mm = float(np.sqrt(node_areas_mm2(model.geometry.heart).sum() / (4 * np.pi)))
        self._series = lru_cache(maxsize=2)(lambda leads: self._multipole_fits(np.frombuffer(leads, dtype=bool)))

    def fit(self, skin_uv: Floats, good: Flags, *, parameter: float | None = None) -> Inverse:
        """The inverse for ``(n_leads, n_samples)`` potentials, at this parameter, the set one or a chosen one."""
        leads = self._model.leads_in_use(good)
        parameter = parameter or self._settings.parameter
        return self.at(self._choose(skin_uv, leads) if parameter is None else parameter, leads)

    def at(self, parameter: float, good: Flags) -> Inverse:
        """The inverse at a given lambda, rank or degree."""
        leads = self._model.leads_in_use(good)
        method = self._settings.method
        if method.parameter_name == "degree":
            fits = self._series(leads.tobytes())
            self._require(parameter, len(fits), leads)
            return fits[int(parameter) - 1]
        spectrum = self._spectra(leads.tobytes())
        if method is not InverseMethod.TSVD:
            return _damped(spectrum, parameter, leads)
        self._require(parameter, int(np.count_nonzero(spectrum.variances)), leads)
        kept = slice(int(parameter))
        return Inverse(parameter, leads, (spectrum.skin[:, kept] / spectrum.variances[kept]).T, spectrum.heart[:, kept])

    def stray_leads(self, skin_uv: Floats, good: Flags) -> Flags:
        """``(n_leads,)``: the good leads that no heart could have produced together with the others.

        Each is predicted from all the rest. The worst is left out if its error is many times the usual one and also a
        large share of its own signal; then the rest are judged again.
        """
        leads = self._model.leads_in_use(good)
        stray = np.zeros_like(leads)
        n_leads = int(np.count_nonzero(leads))
        for _ in range(min(int(_MAX_STRAY_SHARE * n_leads), n_leads - MIN_ELECTRODES)):
            rest = leads & ~stray
            spectrum = self._spectra(rest.tobytes())
            coefficients, damping = self._weigh(spectrum, skin_uv, rest)
            weighted = spectrum.skin[rest] / (spectrum.variances + damping**2)
            precisions = np.sum(weighted * spectrum.skin[rest], axis=1)
            errors_uv = np.linalg.norm(weighted @ coefficients, axis=1) / precisions
            surprises = errors_uv * np.sqrt(precisions)
            signals_uv = np.linalg.norm(spectrum.skin[rest] @ coefficients, axis=1)
            suspect = (surprises > _STRAY_RATIO * np.median(surprises)) & (errors_uv > _STRAY_ERROR * signals_uv)
            if not suspect[surprises.argmax()]:
                break
            stray[np.flatnonzero(rest)[surprises.argmax()]] = True
        return stray

    def _weigh(self, spectrum: Spectrum, skin_uv: Floats, leads: Flags) -> tuple[Floats, float]:
        """The data in the spectrum's patterns, and the lambda that they call for."""
        coefficients = spectrum.skin.T @ np.where(leads[:, None], skin_uv, 0)
        powers = np.einsum("kt,kt->k", coefficients, coefficients)
        return coefficients, spectrum.rule.most_likely(powers, self._settings.model_error)

    def _least_safe(self, spectrum: Spectrum, skin_uv: Floats, leads: Flags) -> float:
        """The lambda that keeps as many of this spectrum's patterns as are safe with the first-order prior."""
        smooth = self._first_order(leads.tobytes())
        powers = np.sum((smooth.skin.T @ np.where(leads[:, None], skin_uv, 0)) ** 2, axis=1)
        safe = least_safe_lambda(smooth.variances, powers, self._radius_mm, self._settings.model_error)
        return float(np.interp(safe, np.sqrt(smooth.variances[::-1]), np.sqrt(spectrum.variances[::-1]), left=0))

    def _choose(self, skin_uv: Floats, leads: Flags) -> float:
        spectrum = self._spectra(leads.tobytes())
        damping = max(self._weigh(spectrum, skin_uv, leads)[1], self._least_safe(spectrum, skin_uv, leads))
        if self._settings.method is InverseMethod.TSVD:
            return max(1.0, float(np.count_nonzero(spectrum.variances > damping**2)))
        if self._fields is None:
            return damping
        # A fit's expected error is a constant plus its distance from the most probable heart map.
        probable_uv = _damped(spectrum, damping, leads).heart_potentials(skin_uv)
        return min(
            self._series(leads.tobytes()),
            key=lambda fit: np.sum(self._model.node_weights @ (fit.heart_potentials(skin_uv) - probable_uv) ** 2),
        ).parameter

    def _multipole_fits(self, leads: Flags) -> list[Inverse]:
        """The least-squares fit of each degree from 1 that these leads determine."""
        assert self._fields is not None
        level = self._fields.skin[leads].mean(axis=0)
        skin, heart = (self._fields.skin - level) * leads[:, None], (self._fields.heart - level).astype(np.float32)
        extra = self._settings.method is InverseMethod.MULTIPOLE_TRUNCATED
        fits = []
        for degree in range(1, MAX_DEGREE + 1):
            n_kept, n_fitted = len(multipole_degrees(degree)), len(multipole_degrees(degree + extra))
            if n_fitted < np.count_nonzero(leads):
                fits.append(
                    Inverse(float(degree), leads, np.linalg.pinv(skin[:, :n_fitted])[:n_kept], heart[:, :n_kept])
                )
        return fits

    def _require(self, parameter: float, most: int, leads: Flags) -> None:
        if not 1 <= parameter <= most:
            raise UnavailableError(
                f"With {np.count_nonzero(leads)} good electrodes the {self._settings.method.parameter_name} can be "
                f"1 to {most}, not {parameter:g}. Lower --parameter, or leave it out."
            )


def _prior(model: ForwardModel, method: InverseMethod) -> Prior:
    """The least-squares multipoles have none of their own, and choose their degree with the first-order one."""
    if method in (InverseMethod.MULTIPOLE_CLS, InverseMethod.MULTIPOLE_TIKHONOV):
        return multipole_prior(model, equal_degrees=method is InverseMethod.MULTIPOLE_CLS)
    return smoothness_prior(model, _ORDERS.get(method, 1))


def _damped(spectrum: Spectrum, damping: float, leads: Flags) -> Inverse:
    return Inverse(damping, leads, (spectrum.skin / (spectrum.variances + damping**2)).T, spectrum.heart)
