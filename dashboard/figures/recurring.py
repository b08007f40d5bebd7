"""A recurring late potential: its facts in words, its own average, its delays and its site."""

import numpy as np

from dashboard.figures.dipoles import HeartPlanes, in_planes
from dashboard.figures.display import Display
from dashboard.figures.maps import Field, lead_map
from dashboard.figures.panel import Caption, Panel, clock_text, figure_text, peak, required, round_up, sentence
from torsomap_core.arrays import Floats
from torsomap_core.frames.heart import HeartGeometry
from torsomap_core.frames.micropotentials import SITE_CONFIDENCE
from torsomap_core.frames.recurrence import RecurringLate
from torsomap_core.late_words import FORM_WORDS, GENERIC_NAMES, PATTERN_WORDS

N_DELAYS_SHOWN = 60  # more would blur a cycle of a few beats
NO_SITE = "Its site needs the positions of electrodes all round the chest, and no doubt about them"
_LEAST_DELAY_MS = 10.0  # so that the jitter of a steady one looks small


def recurring_title(late: RecurringLate) -> str:
    return f"No. {late.number}: {FORM_WORDS[late.form]}, {PATTERN_WORDS[late.pattern]}"


def recurring_facts(late: RecurringLate) -> dict[str, str]:
    """Sentences, by what they are about."""
    family = f"family {late.family}" if late.family else "the dominant shape"
    site = sentence(NO_SITE)
    if late.site_radius_mm is not None:
        site = f"{sentence(f'{late.site_name}, within {late.site_radius_mm:.0f} mm')} {GENERIC_NAMES}"
    return {
        "Size": f"{figure_text(late.amplitude_uv, 'µV')}, ending {late.end_ms:.0f} ms after the QRS onset.",
        "Beats": f"{late.n_beats} of {late.n_judged} judged beats of {family}, "
        f"from {clock_text(late.first_s)} to {clock_text(late.last_s)}.",
        "Behaviour": sentence(late.behaviour),
        "Rate": sentence(late.rr_relation),
        "Site": site,
    }


def recurring_field(late: RecurringLate) -> Field:
    return Field("recurring_map", late.map_uv, "µV")


def waveform_times_ms(late: RecurringLate, rate_hz: float) -> Floats:
    """From the QRS onset."""
    return late.start_ms + 1000 * np.arange(len(late.waveform_uv)) / rate_hz


def delay_range_ms(delays_ms: Floats) -> tuple[float, float]:
    """Where beats without it are marked, below every delay; and the top of the scale."""
    top_ms = round_up(max(peak(delays_ms), _LEAST_DELAY_MS))
    return float(np.nanmin(delays_ms, initial=0)) - 0.25 * top_ms, top_ms


class RecurringAverage(Panel):
    def __init__(self, display: Display) -> None:
        super().__init__(display.theme, x_label="ms from the QRS onset", y_label="µV")
        self._rate_hz = display.info.rate_hz
        self._noise = self.boxes(self.theme.muted, 0.25)
        self._end = self.lines(self.theme.muted, line_dash="dashed")
        self._curve = self.lines(self.theme.orange, line_width=1.8)

    def show(self, late: RecurringLate) -> None:
        times_ms, band_uv = waveform_times_ms(late, self._rate_hz), 2 * late.waveform_noise_uv
        limit_uv = 1.05 * round_up(max(peak(late.waveform_uv), band_uv))
        self.frame(x=(times_ms[0], times_ms[-1]), y=(-limit_uv, limit_uv))
        self._noise.set(left=times_ms[:1], right=times_ms[-1:], bottom=[-band_uv], top=[band_uv])
        self._end.set(xs=[[late.end_ms] * 2], ys=[[-limit_uv, limit_uv]])
        self._curve.set(xs=[times_ms], ys=[late.waveform_uv])
        self.caption = Caption(note=f"{late.n_beats} beats · grey: noise, ±2 SD")


class Delays(Panel):
    """How much later than its earliest it came in each recent beat: in order, or ``against_rr``."""

    def __init__(self, display: Display, *, against_rr: bool) -> None:
        x_label = "RR interval before, ms" if against_rr else "judged beats before the latest"
        super().__init__(display.theme, x_label=x_label, y_label="ms")
        self._against_rr = against_rr
        self._runs = self.lines(self.theme.orange, line_alpha=0.6)
        self._beats = self.layer("Scatter", "x y marker fill_color line_color size")

    def show(self, late: RecurringLate) -> None:
        delays_ms = late.delays_ms if self._against_rr else late.delays_ms[-N_DELAYS_SHOWN:]
        places = late.rr_ms if self._against_rr else np.arange(1.0 - len(delays_ms), 1)
        required(np.isfinite(places).any() or None, "No beat has a known RR interval")
        none_ms, top_ms = delay_range_ms(delays_ms)
        margin = 20 if self._against_rr else 1
        span = (float(np.nanmin(places)) - margin, float(np.nanmax(places)) + margin)
        self.frame(x=span, y=(none_ms - 0.1 * top_ms, 1.1 * top_ms), y_ticks=[0, top_ms / 2, top_ms])
        carries = np.isfinite(delays_ms)
        colours = [self.theme.orange if each else self.theme.blue for each in carries]
        self._beats.set(
            x=places,
            y=np.where(carries, delays_ms, none_ms),
            marker=["triangle" if each else "circle" for each in carries],
            size=np.where(carries, 7, 4),
            fill_color=colours,
            line_color=colours,
        )
        if not self._against_rr:
            pairs = np.flatnonzero(carries[1:] & carries[:-1])[:, None] + np.arange(2)
            self._runs.set(xs=places[pairs], ys=delays_ms[pairs])
        self.caption = Caption(note="▲ with it · ● without")


class SiteRegion(HeartPlanes):
    def __init__(self, display: Display) -> None:
        super().__init__(display)
        self._region = self.layer("Patches", "xs ys", fill_color=self.theme.orange, fill_alpha=0.4, line_color=None)
        self._centre = self.layer("Scatter", "x y", marker="cross", size=9, line_color=self.theme.ink)

    def show(self, late: RecurringLate, geometry: HeartGeometry | None) -> None:
        site_mm, radius_mm = required(late.site_mm, NO_SITE), required(late.site_radius_mm, NO_SITE)
        geometry = required(geometry, "There is no outline of the heart to draw its site in")
        centres = in_planes(site_mm - self.outline(geometry))
        angles = np.linspace(0, 2 * np.pi, 41)
        self._region.set(xs=centres[:, :1] + radius_mm * np.cos(angles), ys=centres[:, 1:] + radius_mm * np.sin(angles))
        self._centre.set(x=centres[:, 0], y=centres[:, 1])
        self.caption = Caption(
            note=f"{100 * SITE_CONFIDENCE:.0f} % region{', generic heart' * geometry.generic}", aspect=self._aspect
        )


class RecurringPanels:
    """``by_card`` holds the panels of one late potential, by the ends of their cards' names."""

    def __init__(self, display: Display) -> None:
        self._average, self._map, self._site = RecurringAverage(display), lead_map(display), SiteRegion(display)
        self._delays, self._rr = Delays(display, against_rr=False), Delays(display, against_rr=True)
        self.by_card: dict[str, Panel] = {
            "average": self._average,
            "map": self._map,
            "site": self._site,
            "delays": self._delays,
            "rr": self._rr,
        }

    def show(self, late: RecurringLate, geometry: HeartGeometry | None) -> None:
        for panel in (self._average, self._delays, self._rr):
            with panel.explaining():
                panel.show(late)
        with self._map.explaining():
            self._map.show(recurring_field(late))
        with self._site.explaining():
            self._site.show(late, geometry)
