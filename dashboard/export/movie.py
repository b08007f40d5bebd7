"""A beat's potential map as a movie."""

import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from dashboard.export.exhibit import Exhibit
from dashboard.export.maps import Scale, draw_bars, draw_map, extrema_text, mapped_columns, surface_of
from dashboard.export.signals import draw_butterfly
from dashboard.export.style import PAGE_WIDTH_IN, paper_style
from dashboard.figures.cycles import cycle_times_ms
from dashboard.figures.maps import Field
from dashboard.figures.panel import figure_text, required
from dashboard.figures.theme import PAPER

N_QRS_FRAMES = 32
N_T_FRAMES = 16
FRAME_MS = 120
DPI = 110


def movie(exhibit: Exhibit) -> bytes:
    """A looping GIF on one scale: the QRS in fine steps, then the ST segment and T wave in coarser ones."""
    info, cycle = exhibit.info, required(exhibit.cycle, "This beat was not seen whole, so it has no movie.")
    surface, times_ms, waves = surface_of(info), cycle_times_ms(cycle, info.rate_hz), cycle.waves
    qrs = np.linspace(waves.qrs_onset, waves.qrs_offset, N_QRS_FRAMES, endpoint=False)
    through = np.r_[qrs, np.linspace(waves.qrs_offset, waves.t_offset or len(times_ms), N_T_FRAMES)]
    columns = mapped_columns(exhibit) if exhibit.times_ms else np.unique(np.minimum(through, len(times_ms) - 1) // 1)
    scale = Scale.holding(cycle.potentials_uv[cycle.good] / 1000, "mV")
    with paper_style():
        figure = Figure((PAGE_WIDTH_IN, 4.8), DPI)
        canvas = FigureCanvasAgg(figure)
        figure.suptitle(exhibit.with_doubts(exhibit.title))
        axes, leads = figure.add_axes((0.09, 0.41, 0.89, 0.48)), figure.add_axes((0.09, 0.09, 0.87, 0.2))
        draw_butterfly(leads, info, cycle)
        cursor = leads.axvline(0, color=PAPER.orange, animated=True)
        if surface is not None:
            scale.add_bar(figure, axes)
        axes.set_animated(True)
        canvas.draw()  # type: ignore[no-untyped-call]
        still, frames = np.array(canvas.buffer_rgba()), []  # type: ignore[no-untyped-call]
        for column in map(int, columns):
            field = Field("", cycle.potentials_uv[:, column] / 1000, "mV", cycle.good)
            axes.clear()
            if surface is None:
                draw_bars(axes, info, field)
                axes.set_ylim(scale.levels[0], scale.levels[-1])
            else:
                draw_map(axes, surface, field, scale)
            axes.set_title(figure_text(times_ms[column], "ms", digits=0), loc="left", fontweight="bold")
            axes.set_title(extrema_text(field), loc="right")
            cursor.set_xdata([times_ms[column]])
            pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
            pixels[:] = still
            figure.draw_artist(axes)
            figure.draw_artist(cursor)
            frames.append(Image.fromarray(pixels[:, :, :3].copy()).quantize())
    first, *rest = frames
    file = io.BytesIO()
    first.save(file, "GIF", save_all=True, append_images=rest, duration=FRAME_MS, loop=0)
    return file.getvalue()
