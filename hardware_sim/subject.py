"""A simulated subject wired to a 24-bit amplifier."""

from pathlib import Path

import numpy as np

from hardware_sim.feed import Conversion
from hardware_sim.heart.anatomy import vary_anatomy
from hardware_sim.heart.body import Body
from hardware_sim.heartbeat import Heartbeat
from hardware_sim.noise import Noise
from hardware_sim.rhythm import has_ectopy, usual_pattern
from hardware_sim.settings import SubjectSettings
from hardware_sim.truth import TrueBeat, TruthLog
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import Cycle
from torsomap_core.frames.stream import Channel, StreamInfo
from torsomap_core.geometry.template import fit_template
from torsomap_core.layouts.catalogue import default_layout, load_layout
from torsomap_core.layouts.layout import Layout
from torsomap_core.protocols.words import RAILS_24_BIT

__all__ = ["Subject", "SubjectSettings"]

_UV_PER_COUNT = 1 / 32
_STRETCH_S = 0.04
_MAX_STRETCH_SAMPLES = 512
_LOOSE_NOISE_UV = 400.0


class Subject:
    """A ``Feed``. The signal is made in stretches of a fixed length, so the size of a read never changes it."""

    def __init__(self, settings: SubjectSettings) -> None:
        self.settings = settings
        self.layout = _choose_layout(settings)
        electrodes_mm = self.layout.positions_mm
        self._info = StreamInfo(
            source="simulated subject",
            rate_hz=settings.rate_hz,
            channels=tuple(Channel(label, scale=_UV_PER_COUNT, rails=RAILS_24_BIT) for label in self.layout.labels),
            positions_mm=electrodes_mm,
            layout_name=self.layout.name,
            simulated=True,
        )
        self._info.require_analysable()
        self._switches = {
            "late_potential": settings.late_potential.share > 0,
            "ectopy": has_ectopy(settings),
            "noise": False,
            "loose_lead": False,
        }
        body = Body(fit_template(electrodes_mm), electrodes_mm, vary_anatomy(settings.anatomy))
        heart_seed, noise_seed, loose_seed = np.random.SeedSequence(settings.seed).spawn(3)
        self._stretch = min(2 ** int(np.ceil(np.log2(settings.rate_hz * _STRETCH_S))), _MAX_STRETCH_SAMPLES)
        self._heartbeat = Heartbeat(settings, body, self._switches, heart_seed)
        self._noise = Noise(settings, body, electrodes_mm, self._stretch, np.random.default_rng(noise_seed))
        self._loose_rng = np.random.default_rng(loose_seed)
        self._loose_row = int(np.linalg.norm(electrodes_mm - body.heart_centre_mm, axis=1).argmin())
        self._log = TruthLog()
        self._n_samples = None if settings.seconds is None else round(settings.seconds * settings.rate_hz)
        self._n_made = self._n_read = 0
        self._unread = np.empty((len(electrodes_mm), 0), dtype=np.int32)

    @property
    def info(self) -> StreamInfo:
        return self._info

    @property
    def truth(self) -> list[TrueBeat]:
        """The beats whose QRS has been read to its end."""
        return self._log.beats

    @property
    def switches(self) -> dict[str, bool]:
        return dict(self._switches)

    def set_switch(self, name: str, on: bool) -> None:
        """Safe from any thread. It acts within a beat."""
        if name not in self._switches:
            raise InputError(f"The simulator has no switch {name!r}. It has {', '.join(self._switches)}.")
        self._switches[name] = on

    def write_truth(self, path: Path | str) -> None:
        self._log.write(Path(path))

    def model_cycle(self) -> Cycle:
        """One resting sinus beat from P to T, free of noise, against Wilson's terminal. It reads no samples."""
        pattern = usual_pattern(self.settings.rhythm)
        potentials_uv, waves = self._heartbeat.model_cycle(self._info.n_leads, pattern)
        return Cycle(0, 0, potentials_uv, np.ones(self._info.n_leads, dtype=bool), 0, waves)

    def read(self, n_samples: int) -> Conversion:
        """The next samples; fewer than asked for only at the end."""
        if self._n_samples is not None:
            n_samples = min(n_samples, self._n_samples - self._n_read)
        counts = np.empty((self._info.n_leads, n_samples), dtype=np.int32)
        filled = 0
        while filled < n_samples:
            if not self._unread.size:
                self._unread = np.rint(self._make_stretch() / _UV_PER_COUNT).clip(*RAILS_24_BIT).astype(np.int32)
            n_taken = min(n_samples - filled, self._unread.shape[1])
            counts[:, filled : filled + n_taken], self._unread = self._unread[:, :n_taken], self._unread[:, n_taken:]
            filled += n_taken
        self._n_read += n_samples
        planned = self._heartbeat.planned
        while planned and planned[0].qrs_offset_s * self._info.rate_hz <= self._n_read:
            self._log.add(planned.popleft())
        return Conversion(counts, np.zeros(counts.shape, dtype=bool))

    def _make_stretch(self) -> Floats:
        times_s = (self._n_made + np.arange(self._stretch)) / self._info.rate_hz
        self._n_made += self._stretch
        potentials_uv = self._noise.next(times_s, tensed=self._switches["noise"])
        self._heartbeat.add_to(potentials_uv, 1000 * times_s)
        if self._switches["loose_lead"]:
            potentials_uv[self._loose_row] += _LOOSE_NOISE_UV * self._loose_rng.standard_normal(self._stretch)
        return potentials_uv


def _choose_layout(settings: SubjectSettings) -> Layout:
    if settings.layout is None:
        return default_layout(settings.n_leads)
    layout = load_layout(settings.layout)
    if settings.n_leads not in (len(layout.labels), SubjectSettings().n_leads):
        raise InputError(
            f"The layout {settings.layout} has {len(layout.labels)} electrodes, but {settings.n_leads} leads were "
            "asked for. Give the layout or the number of leads, not both."
        )
    return layout
