"""Recall against budget, as one self-contained SVG."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

from kg_retriever.errors import import_extra

# Okabe and Ito's palette, which colour-blind readers can tell apart; dashes help in print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_DASHES = ("-", "--", ":", "-.", (0, (4, 4)))


class Point(NamedTuple):
    budget: int
    value: float
    low: float
    high: float


def recall_plot(
    curves: Mapping[str, Sequence[Point]], metric: str, title: str, note: str, unit: str = "triple"
) -> str:
    """The first curve is drawn bold and on top. Bands are intervals; the x axis is logarithmic."""
    matplotlib = import_extra("matplotlib", "eval", "A plot")
    from matplotlib.figure import Figure

    # Text stays text, a "$" in a name starts no formula, and one plot gives one file.
    settings = {"svg.fonttype": "none", "text.parse_math": False, "svg.hashsalt": "recall"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the viewer's fonts draw it
        axes, lines = (figure := Figure((6, 4))).subplots(), list[Any]()
        for points, colour, dashes in zip(curves.values(), cycle(_COLOURS), cycle(_DASHES)):
            budgets, values, lows, highs = zip(*points, strict=True)
            axes.fill_between(budgets, lows, highs, color=colour, alpha=0.12, linewidth=0)
            width = 1.5 if lines else 2.5
            lines += axes.plot(
                budgets,
                values,
                "o",
                color=colour,
                ls=dashes,
                lw=width,
                zorder=1 + width,
                clip_on=False,
            )
        ticks = sorted({point.budget for points in curves.values() for point in points})
        axes.set(xscale="log", ylim=(0, 1), ylabel=metric, xlabel=f"budget, in {unit}s\n{note}")
        axes.set_xticks(ticks, list(map(str, ticks)))
        axes.minorticks_off()
        axes.grid(axis="y", color="#ddd")
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_title(title, loc="left", fontweight="bold", pad=12)
        axes.legend(lines, list(curves), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        out, about = io.StringIO(), dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(out, format="svg", bbox_inches="tight", metadata=about)
    return "<svg" + out.getvalue().partition("<svg")[2]
