"""The paper's box plots: a rival's time over Gridsight's, for each measurement set."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmarks.results import BENCHMARKS

_COLOURS = ("#9ecae1", "#fdae6b", "#a1d99b")


def box_plot(name: str, title: str, series: Mapping[str, Mapping[str, Sequence[float]]]) -> None:
    """`series` maps a legend entry to its ratios for each place on the x axis."""
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes, width = figure.subplots(), 0.7 / len(series)
    places = list(next(iter(series.values())))
    for number, (ratios, colour) in enumerate(zip(series.values(), _COLOURS, strict=False)):
        axes.boxplot(
            list(ratios.values()),
            positions=[x + (number - (len(series) - 1) / 2) * width for x in range(len(places))],
            widths=width * 0.8,
            whis=(5, 95),
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": colour},
            medianprops={"color": "black"},
        )
    axes.axhline(1, color="grey", linestyle="--", linewidth=1)
    axes.set(title=title, yscale="log", ylabel="Rival's time / Gridsight's")
    axes.set_xticks(range(len(places)), places)
    low, high = axes.get_ylim()
    steps = (1,) if high > 100 * low else (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 5, 7)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="y", alpha=0.3)
    pairs = zip(series, _COLOURS, strict=False)
    patches = [Patch(facecolor=colour, edgecolor="black", label=label) for label, colour in pairs]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(series), frameon=False)
    figure.savefig(BENCHMARKS / f"{name}.png", dpi=110, metadata={"Software": None})
