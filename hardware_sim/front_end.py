"""An amplifier's analogue front end, laid over any feed.

In order: wiring, crosstalk, distortion, filters, the instant of sampling, gain, and then noise, hum and offset.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hardware_sim.amplifier_settings import AmplifierSettings, ChannelSettings
from hardware_sim.feed import Conversion, Feed
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.iir import filter_rows
from torsomap_core.layouts.labels import label_key, list_labels
from torsomap_core.protocols.words import RAILS_24_BIT

_REACH = 32  # samples to each side of the interpolation that stands for sampling at another instant
_NOTCH_Q = 15


class FrontEnd:
    """A ``Feed``. ``channels`` is the truth about each lead, and ``inputs`` the row of the input that it carries."""

    def __init__(self, feed: Feed, settings: AmplifierSettings, seed: int = 0) -> None:
        info = feed.info
        self._feed, self._settings = feed, settings
        self.channels = _settle_channels(info, settings)
        self.inputs = np.arange(info.n_leads)
        for pair in settings.swaps:
            rows = [_row(info, label) for label in pair]
            self.inputs[rows] = self.inputs[rows[::-1]]
        self._mixing = np.eye(info.n_leads)[self.inputs]
        for row, channel in enumerate(self.channels):
            other = self.inputs[row] - 1 if channel.crosstalk_from is None else _row(info, channel.crosstalk_from)
            self._mixing[row, other] += 0 if channel.crosstalk_db is None else 10 ** (channel.crosstalk_db / 20)
        self._filters = _Filters(self.channels, info.rate_hz)
        skews = self._column("skew_us") * 1e-6 * info.rate_hz
        self._reach = _REACH + int(np.ceil(np.abs(skews).max())) if skews.any() else 0
        distances = np.arange(-self._reach, self._reach + 1) - skews
        self._taps = np.sinc(distances) * np.cos(np.pi / 2 * (distances / _REACH).clip(-1, 1)) ** 4
        self._taps /= self._taps.sum(axis=1, keepdims=True)
        self._gains, self._limits_uv = self._column("gain"), self._column("saturation_uv")
        self._added = [self._column(name) for name in ("noise_uv", "mains_uv", "offset_uv", "drift_uv_per_s")]
        self._scales, self._offsets = np.array([[[lead.scale], [lead.offset]] for lead in info.leads]).swapaxes(0, 1)
        self._rails = np.array([lead.rails or RAILS_24_BIT for lead in info.leads])
        self._rng = np.random.default_rng([seed, settings.seed, 1])
        self._waiting = Conversion(np.empty((len(info.channels), 0), np.int32), np.empty((len(info.channels), 0), bool))
        self._analogue_uv: Floats = np.empty((info.n_leads, 0))  # from ``reach`` before the first waiting sample
        self._n_read = 0

    @property
    def info(self) -> StreamInfo:
        return self._feed.info

    def read(self, n_samples: int) -> Conversion:
        info, reach = self.info, self._reach
        more = self._feed.read(max(n_samples + reach - self._waiting.counts.shape[1], 0))
        counts, lead_off = (
            np.hstack([self._waiting.counts, more.counts]),
            np.hstack([self._waiting.lead_off, more.lead_off]),
        )
        if more.counts.size:
            fresh_uv = self._filters.push(self._distort(self._mixing @ info.leads_uv(more.counts)))
            before_uv = self._analogue_uv if self._analogue_uv.size else fresh_uv[:, :1].repeat(reach, axis=1)
            self._analogue_uv = np.hstack([before_uv, fresh_uv])
        n_samples = min(n_samples, counts.shape[1])
        self._waiting = Conversion(counts[:, n_samples:], lead_off[:, n_samples:])
        counts, lead_off = counts[:, :n_samples], lead_off[:, :n_samples]
        if n_samples:
            n_beyond_end = max(n_samples + 2 * reach - self._analogue_uv.shape[1], 0)
            analogue_uv = np.hstack([self._analogue_uv, self._analogue_uv[:, -1:].repeat(n_beyond_end, axis=1)])
            windows = sliding_window_view(analogue_uv, 2 * reach + 1, axis=1)[:, :n_samples]
            potentials_uv = self._gains * np.einsum("lsk,lk->ls", windows, self._taps) + self._own_uv(n_samples)
            converted = np.rint((potentials_uv - self._offsets) / self._scales)
            counts[info.lead_rows] = converted.clip(self._rails[:, :1], self._rails[:, 1:])
            lead_off[info.lead_rows] = lead_off[info.lead_rows[self.inputs]]
            self._analogue_uv = self._analogue_uv[:, n_samples:]
        return Conversion(counts, lead_off)

    def _column(self, name: str) -> Floats:
        return np.array([[getattr(channel, name)] for channel in self.channels], dtype=float)

    def _distort(self, potentials_uv: Floats) -> Floats:
        rows = np.isfinite(self._limits_uv[:, 0])
        potentials_uv[rows] = self._limits_uv[rows] * np.tanh(potentials_uv[rows] / self._limits_uv[rows])
        return potentials_uv

    def _own_uv(self, n_samples: int) -> Floats:
        noise_uv, mains_uv, offset_uv, drift_uv_per_s = self._added
        times_s = (self._n_read + np.arange(n_samples)) / self.info.rate_hz
        self._n_read += n_samples
        white = self._rng.standard_normal((n_samples, len(noise_uv) + 1)).T  # by instant, so that reads may be any size
        hum = np.sqrt(2) * np.sin(2 * np.pi * self._settings.mains_hz * times_s)
        noises_uv = noise_uv * white[:-1] + self._settings.shared_noise_uv * white[-1]
        return np.asarray(noises_uv + mains_uv * hum + offset_uv + drift_uv_per_s * times_s)


class _Filters:
    """Each channel's low-pass and notch, begun as if its first value had always been there."""

    def __init__(self, channels: list[ChannelSettings], rate_hz: float) -> None:
        alike: dict[tuple[float | None, float, float | None], list[int]] = {}
        for row, channel in enumerate(channels):
            if max(channel.low_pass_hz or 0, channel.notch_hz or 0) >= rate_hz / 2:
                raise InputError(
                    f"An amplifier's filters must lie under half its rate, {rate_hz / 2:g} Hz. Lower them."
                )
            if channel.low_pass_hz or channel.notch_hz:
                alike.setdefault((channel.low_pass_hz, channel.low_pass_q, channel.notch_hz), []).append(row)
        self._groups = []
        for (low_pass_hz, q, notch_hz), rows in alike.items():
            sections = [_biquad(low_pass_hz / rate_hz, q, is_notch=False)] if low_pass_hz else []
            sections += [_biquad(notch_hz / rate_hz, _NOTCH_Q, is_notch=True)] if notch_hz else []
            self._groups.append((rows, np.array(sections), np.zeros((len(sections), len(rows), 2))))
        self._first_uv: Floats | None = None

    def push(self, potentials_uv: Floats) -> Floats:
        if self._first_uv is None:
            self._first_uv = potentials_uv[:, :1].copy()
        for rows, sections, state in self._groups:
            filtered_uv, state[:] = filter_rows(sections, potentials_uv[rows] - self._first_uv[rows], state)
            potentials_uv[rows] = filtered_uv + self._first_uv[rows]
        return potentials_uv


def _biquad(cycles_a_sample: float, q: float, *, is_notch: bool) -> Floats:
    """The bilinear transform of a two-pole section, with its frequency kept."""
    cosine, damping = np.cos(2 * np.pi * cycles_a_sample), np.sin(2 * np.pi * cycles_a_sample) / (2 * q)
    zeros = [1, -2 * cosine, 1] if is_notch else [(1 - cosine) / 2, 1 - cosine, (1 - cosine) / 2]
    return np.asarray(np.array([*zeros, 1 + damping, -2 * cosine, 1 - damping]) / (1 + damping))


def _settle_channels(info: StreamInfo, settings: AmplifierSettings) -> list[ChannelSettings]:
    usual = settings.model_dump(include=set(ChannelSettings.model_fields))
    spreads = np.random.default_rng(settings.seed).uniform(-1, 1, (info.n_leads, 2)).tolist()
    channels = [
        usual
        | {
            "gain": settings.gain * (1 + settings.gain_spread * of_gain),
            "offset_uv": settings.offset_uv + settings.offset_spread_uv * of_offset,
            "skew_us": settings.skew_us
            + settings.scan_us * (row / max(info.n_leads - 1, 1) - 0.5 * (info.n_leads > 1)),
        }
        for row, (of_gain, of_offset) in enumerate(spreads)
    ]
    for fault in settings.faults:
        for label in fault.leads:
            channels[_row(info, label)] |= fault.model_dump(exclude={"leads"})
    return [ChannelSettings.model_construct(None, **channel) for channel in channels]


def _row(info: StreamInfo, label: str) -> int:
    keys = [label_key(each) for each in info.labels]
    if label_key(label) not in keys:
        raise InputError(
            f"The amplifier names {label!r}, which {info.source} lacks. It has {list_labels(info.labels)}."
        )
    return keys.index(label_key(label))
