"""A beat's heart-surface potentials, activation and recovery maps, and observability."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from processing.heart.activation import ActivationMapper
from processing.heart.inverse import InverseSolver
from processing.heart.model import forward_model
from processing.heart.observability import measured_components, noise_power_uv2, transfer_svd
from processing.maps.measures import qrs_columns
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Average, Beat, Cycle
from torsomap_core.frames.components import Components
from torsomap_core.frames.heart import HeartResult, Observability
from torsomap_core.frames.micropotentials import LatePotential, Verdict
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.heart import HeartSettings

N_SHOWN_PATTERNS = 12
_MIN_QRS_SAMPLES = 3
_AFTER_J_MS = 40.0  # the end of the QRS still rises faster than any T wave
_SHORTEST_T_MS = 60.0


class HeartAnalysis:
    """Raises ``UnavailableError`` without enough placed electrodes, and ``InputError`` for a faulty mesh or matrix.

    ``analyse`` and ``observability`` raise ``UnavailableError`` for a beat with too few good leads; the next may do.
    Their ``parameter`` overrides the one that is set or would be chosen.
    """

    def __init__(self, info: StreamInfo, settings: HeartSettings) -> None:
        self.model = forward_model(info, settings)
        self.geometry = self.model.geometry
        self.solver = InverseSolver(self.model, settings)
        self._transfer = self.model.transfer.astype(np.float32)
        self._method = settings.method
        self._rate_hz = info.rate_hz
        ventricles = self.geometry.below_atria_mm(self.geometry.heart.points_mm) > 0
        self._activation = ActivationMapper(self.geometry.heart, info.rate_hz, ventricles)
        self._svd = lru_cache(maxsize=1)(lambda leads: transfer_svd(self.model, np.frombuffer(leads, dtype=bool)))

    def analyse(
        self,
        beat: Beat | Cycle | Average,
        late: LatePotential | None = None,
        *,
        parameter: float | None = None,
        whole: Cycle | Average | None = None,
    ) -> HeartResult:
        """The QRS on the heart, and the late potential too if its verdict is ``present``.

        A ``Beat`` ends before its T wave does, so its recovery times are those of ``whole``: its cycle or average.
        """
        whole = whole if isinstance(beat, Beat) else beat
        columns, qrs_uv, leads = self._qrs(beat)
        inverse = self.solver.fit(qrs_uv, leads, parameter=parameter)
        heart_uv = inverse.heart_potentials(qrs_uv)
        activation_ms = self._activation.times_ms(heart_uv)
        unexplained_uv = (qrs_uv - self._transfer @ heart_uv)[leads]
        unexplained_uv -= unexplained_uv.mean(axis=0)
        recovery_ms = None if whole is None else self._recovery_ms(whole, parameter)
        result = HeartResult(
            index=beat.index,
            first_sample=beat.first_sample + columns.start,
            potentials_uv=heart_uv,
            activation_ms=activation_ms,
            earliest_site_mm=self._activation.earliest_site_mm(activation_ms),
            method=self._method.value,
            parameter=float(inverse.parameter),
            late_map_uv=self._late_map_uv(late, leads),
            parameter_name=self._method.parameter_name,
            misfit=float(np.linalg.norm(unexplained_uv) / np.linalg.norm(qrs_uv)),
            n_leads=int(np.count_nonzero(leads)),
            skin_uv=np.where(leads[:, None], qrs_uv, np.nan).astype(np.float32),
            recovery_ms=recovery_ms,
            recovery_beats=0 if recovery_ms is None else whole.n_beats if isinstance(whole, Average) else 1,
            n_averaged=beat.n_beats if isinstance(beat, Average) else 0,
            kind=beat.kind if isinstance(beat, Beat) else None,
        )
        if late is None or late.verdict is not Verdict.PRESENT:
            return result
        return replace(result, late_skin_uv=late.map_uv, late_site_mm=late.site_mm, late_radius_mm=late.site_radius_mm)

    def observability(
        self, beat: Beat | Cycle | Average, components: Components | None = None, *, parameter: float | None = None
    ) -> Observability:
        """The transfer matrix against this beat's noise. Without ``components``, the beat's own QRS gives them."""
        _, qrs_uv, leads = self._qrs(beat)
        svd = self._svd(leads.tobytes())
        noise_uv2 = noise_power_uv2(_referenced(beat.potentials_uv, leads)[leads], self._rate_hz)
        n_observable = svd.n_observable(noise_uv2 / float(np.mean(qrs_uv[leads] ** 2)))
        if components is None:
            maps = measured_components(qrs_uv, noise_uv2 * float(leads.mean()))
        else:
            maps = components.maps[:, : components.signal_rank]
        heart_uv = self.solver.fit(qrs_uv, leads, parameter=parameter).heart_potentials(qrs_uv)
        heart_maps, heart_values_uv, _ = np.linalg.svd(heart_uv, full_matrices=False)
        return Observability(
            first_sample=beat.first_sample,
            singular_values=svd.singular_values,
            noise_line=svd.noise_line(n_observable),
            n_observable=n_observable,
            heart_patterns=svd.heart[:, :N_SHOWN_PATTERNS],
            skin_patterns=np.where(leads[:, None], svd.skin[:, :N_SHOWN_PATTERNS], np.nan),
            heart_singular_values_uv=heart_values_uv[: len(svd.singular_values)],
            overlap=svd.overlap(maps, n_observable),
            heart_components=heart_maps[:, :N_SHOWN_PATTERNS],
            noise_uv=float(np.sqrt(noise_uv2)),
        )

    def _qrs(self, beat: Beat | Cycle | Average) -> tuple[slice, Floats, Flags]:
        """The QRS's columns, its potentials against the average of the leads in use, and those leads."""
        onset, offset = qrs_columns(beat)
        columns = slice(onset, offset + 1)
        leads = self.model.leads_in_use(beat.good & np.isfinite(beat.potentials_uv).all(axis=1))
        qrs_uv = _referenced(beat.potentials_uv[:, columns], leads)
        if qrs_uv.shape[1] < _MIN_QRS_SAMPLES or not qrs_uv.any():
            raise UnavailableError("This beat's QRS is flat or too short to map on the heart.")
        return columns, qrs_uv, leads

    def _recovery_ms(self, whole: Cycle | Average, parameter: float | None) -> Floats | None:
        """From the QRS onset. None without a T wave, or with too few leads that stayed good to its end."""
        waves, samples_a_ms = whole.waves, self._rate_hz / 1000
        start = waves.qrs_offset + round(_AFTER_J_MS * samples_a_ms)
        skin_uv = whole.potentials_uv[:, start : waves.t_offset or start]
        if skin_uv.shape[1] < _SHORTEST_T_MS * samples_a_ms:
            return None
        try:
            leads = self.model.leads_in_use(whole.good & np.isfinite(skin_uv).all(axis=1))
            skin_uv = _referenced(skin_uv, leads)
            heart_uv = self.solver.fit(skin_uv, leads, parameter=parameter).heart_potentials(skin_uv)
        except UnavailableError:
            return None
        return self._activation.recovery_ms(heart_uv) + (start - waves.qrs_onset) / samples_a_ms

    def _late_map_uv(self, late: LatePotential | None, leads: Flags) -> Floats | None:
        if late is None or late.map_uv is None or late.verdict is not Verdict.PRESENT:
            return None
        skin_uv = late.map_uv[:, None]
        try:
            inverse = self.solver.fit(skin_uv, leads & np.isfinite(late.map_uv))
        except UnavailableError:  # the map has fewer leads than the beat, whose own result still stands
            return None
        return inverse.heart_potentials(skin_uv)[:, 0]


def _referenced(potentials_uv: Floats, leads: Flags) -> Floats:
    return np.where(leads[:, None], potentials_uv - potentials_uv[leads].mean(axis=0, dtype=np.float64), 0.0)
