"""Each tower's cross-section, and its sequence values over frequency."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emt.components import Tower
from emt.lines.constants import sequences
from emt.plots import style
from emt.studies.towers import Towers

_FREQUENCIES = np.geomspace(1, 1e6, 121)


@style.styled
def draw_towers(result: Towers) -> Figure:
    towers = result.case.all(Tower)
    figure = style.new_figure(result.case.title, 0.5 + 4.6 * len(towers), 11)
    for part, tower in zip(
        figure.subfigures(len(towers), squeeze=False)[:, 0], towers, strict=True
    ):
        axes = part.subplot_mosaic("TRL;TAZ", width_ratios=[1.3, 1, 1])
        _draw_section(axes["T"], tower)
        _draw_values([axes[key] for key in "RLAZ"], tower, result.frequency)
    return figure


def _draw_section(axes: Axes, tower: Tower) -> None:
    for one in tower.conductors:
        colour = style.PHASE_COLOURS.get(one.phase[0], style.GREY)
        angles = 2 * math.pi * (np.arange(one.bundle) + 0.5 * (one.bundle % 4 == 0)) / one.bundle
        places = one.x + one.spread * np.cos(angles), one.height + one.spread * np.sin(angles)
        axes.plot(*places, "o", color=colour, markersize=5 if one.bundle == 1 else 3)
        if one.sag:
            axes.plot([one.x] * 2, [one.height, one.height - one.sag], ":", color=colour)
        label = one.phase + (f", {one.bundle}x" if one.bundle > 1 else "")
        axes.annotate(
            label,
            (one.x, one.height),
            (0, 7),
            textcoords="offset points",
            ha="center",
            color=colour,
        )
    top, (left, right) = max(one.height for one in tower.conductors), axes.get_xlim()
    axes.axhspan(-0.06 * top, 0, color="#D9CDB8")
    axes.set(xlim=(left - 0.2 * top, right + 0.2 * top), ylim=(-0.06 * top, 1.12 * top), aspect=1)
    axes.set(xlabel="Across the line (m)", ylabel="Height (m)")
    sag = ", dotted to midspan" * any(one.sag for one in tower.conductors)
    axes.set_title(f"{tower.name}, over {tower.earth_resistivity:g} Ω·m{sag}")


def _draw_values(panels: list[Axes], tower: Tower, frequency: float) -> None:
    geometry, omegas = tower.geometry(True), 2 * math.pi * _FREQUENCIES
    impedances = geometry.impedance(1j * omegas)
    for first in range(0, len(tower.phases), 3):
        pairs = zip(
            sequences(impedances[:, first:, first:]),
            sequences(geometry.capacitance[first:, first:]),
            strict=True,
        )
        for (z, c), word, colour in zip(
            pairs, ("positive", "zero"), style.ALL_COLOURS[::2], strict=False
        ):
            decibels = 20 / math.log(10) * np.sqrt(1j * omegas * z * c).real
            curves = (
                1e3 * z.real,
                1e6 * z.imag / omegas,
                1e5 * decibels,
                np.sqrt(np.abs(z) / omegas / c),
            )
            for axes, curve in zip(panels, curves, strict=True):
                label = word + ", circuit 2" * bool(first)
                axes.semilogx(
                    _FREQUENCIES, curve, "--" if first else "-", color=colour, label=label
                )
    names = (
        "Resistance (Ω/km)",
        "Inductance (mH/km)",
        "Attenuation (dB/100 km)",
        "Surge impedance (Ω)",
    )
    for axes, name in zip(panels, names, strict=True):
        axes.set(ylabel=name, xlim=_FREQUENCIES[[0, -1]])
        axes.set_xticks([1, 1e2, 1e4, 1e6], ["1", "100", "10 k", "1 M"])
        axes.axvline(frequency, color=style.GREY, linestyle=":", linewidth=1)
    for axes in panels[::2]:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    for axes in panels[1::2]:
        axes.set_ylim(0)
    for axes in panels[2:]:
        axes.set_xlabel("Frequency (Hz)")
    panels[1].legend(title="sequence, transposed", title_fontsize=8.5)
