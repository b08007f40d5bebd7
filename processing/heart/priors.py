"""What each regularised method expects of the heart, before any data.

A penalty ``|R x|^2`` stands for a covariance ``C``, the inverse of ``R' R``. Every method then has the same solution,
``x = C A' (A C A' + lambda^2 I)^-1 y``, which needs only matrices as large as the number of leads.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import helmert
from scipy.sparse.linalg import splu

from processing.heart.model import ForwardModel
from processing.heart.parameter import LambdaRule
from torsomap_core.arrays import Flags, Floats
from torsomap_core.geometry.multipoles import multipole_degrees
from torsomap_core.geometry.surface import stiffness

REGULARISED_DEGREE = 4
_LEAST_VARIANCE = 1e-14  # of the largest; below this an eigenvalue is rounding error


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A prior's principal patterns on some leads, strongest first.

    ``skin`` is ``(n_leads, n_patterns)``: orthonormal, zero on unused leads, and blind to the reference. ``variances``
    are the squared singular values over the largest. ``heart`` is ``(n_nodes, n_patterns)``, against the leads'
    average, and gives ``skin * variances`` on the skin.
    """

    skin: Floats
    variances: Floats
    heart: Floats

    @cached_property
    def rule(self) -> LambdaRule:
        return LambdaRule(self.variances)


@dataclass(frozen=True, eq=False)
class Prior:
    """``skin`` is ``A C A'``, ``(n_leads, n_leads)``; ``heart`` is ``C A'``, ``(n_nodes, n_leads)``."""

    skin: Floats
    heart: Floats

    def spectrum(self, leads: Flags) -> Spectrum:
        contrasts = np.zeros((len(leads), np.count_nonzero(leads) - 1))
        contrasts[leads] = helmert(np.count_nonzero(leads)).T
        variances, vectors = np.linalg.eigh(contrasts.T @ self.skin @ contrasts)
        skin, variances = contrasts @ vectors[:, ::-1], variances[::-1]
        real = variances > _LEAST_VARIANCE * variances[0]
        heart = (self.heart - self.skin[leads].mean(axis=0)) @ skin
        return Spectrum(skin, real * variances / variances[0], (real * heart / variances[0]).astype(np.float32))


def smoothness_prior(model: ForwardModel, order: int) -> Prior:
    """Penalise the surface integral of the squared potential (order 0), gradient (1) or Laplacian (2)."""
    weights = model.node_weights[:, None]
    # A uniform potential is only a change of reference. Left out, it cannot make the stiffness matrix singular.
    loads = model.transfer.T - weights * model.transfer.mean(axis=1)
    heart = loads / weights
    if order:
        grounded = stiffness(model.geometry.heart) + sparse.csc_array(([1.0], ([0], [0])), (len(weights),) * 2)
        solve = splu(grounded).solve
        for _ in range(order):
            heart = solve(weights * heart)
            heart -= np.mean(weights * heart, axis=0)
    return Prior(model.transfer @ heart, heart)


def multipole_prior(model: ForwardModel, *, equal_degrees: bool) -> Prior:
    """Give every degree the same power (constrained least squares), or else penalise the heart's potential."""
    fields = model.multipoles(REGULARISED_DEGREE)
    if equal_degrees:
        penalty = np.diag(2.0 * multipole_degrees(REGULARISED_DEGREE) + 1)
    else:
        centred = fields.heart - np.average(fields.heart, axis=0, weights=model.node_weights)
        penalty = centred.T @ (model.node_weights[:, None] * centred)
    coefficients = np.linalg.solve(penalty, fields.skin.T)
    return Prior(fields.skin @ coefficients, fields.heart @ coefficients)
