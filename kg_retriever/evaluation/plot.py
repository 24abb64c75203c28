"""Recall against budget, as one self-contained SVG."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

# Okabe and Ito's palette, which colour-blind readers can tell apart; dashes help in print.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
DASHES = ("none", "7 4", "2 3", "10 3 2 3", "4 4")
LEFT, RIGHT, TOP, BOTTOM, HEIGHT = 64, 520, 48, 340, 396
MARGIN = 18  # between the frame's sides and the first and last budgets


class Point(NamedTuple):
    budget: int
    value: float
    low: float
    high: float


def recall_plot(
    curves: Mapping[str, Sequence[Point]], metric: str, title: str, note: str, unit: str = "triple"
) -> str:
    """The first curve is drawn bold and on top. Bands are intervals; the x axis is logarithmic."""
    budgets = sorted({point.budget for points in curves.values() for point in points})
    span = math.log(budgets[-1] / budgets[0])
    xs = {
        budget: LEFT + MARGIN + share * (RIGHT - LEFT - 2 * MARGIN)
        for budget in budgets
        for share in [math.log(budget / budgets[0]) / span if span else 0.5]
    }
    width = RIGHT + 76 + 8 * max(map(len, curves))
    height = HEIGHT + (22 if note else 0)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13" role="img">',
        f"<title>{escape(title)}</title>",
        f'<rect width="{width}" height="{height}" fill="#fff"/>',
        _text(LEFT, 26, title, 'font-size="15" font-weight="bold"'),
        *_axes(xs, metric, unit),
    ]
    for place, (name, points) in reversed(list(enumerate(curves.items()))):
        parts += _curve(place, name, points, xs)
    if note:
        parts.append(_text(LEFT, HEIGHT + 8, note, 'font-size="11" font-weight="bold"'))
    return "\n".join([*parts, "</svg>\n"])


def _axes(xs: Mapping[int, float], metric: str, unit: str) -> list[str]:
    middle = 'text-anchor="middle"'
    parts = [
        _text((LEFT + RIGHT) / 2, BOTTOM + 42, f"budget, in {unit}s", middle),
        _text(-(TOP + BOTTOM) / 2, 20, metric, f'{middle} transform="rotate(-90)"'),
    ]
    for value in (0, 0.2, 0.4, 0.6, 0.8, 1):
        parts.append(f'<path d="M{LEFT} {_y(value):.1f}H{RIGHT}" stroke="#ddd"/>')
        parts.append(_text(LEFT - 8, _y(value) + 4, f"{value:.1f}", 'text-anchor="end"'))
    for budget, x in xs.items():
        parts.append(f'<path d="M{x:.1f} {BOTTOM}v5" stroke="#888"/>')
        parts.append(_text(x, BOTTOM + 20, str(budget), middle))
    return parts


def _curve(place: int, name: str, points: Sequence[Point], xs: Mapping[int, float]) -> list[str]:
    """One retriever's band, line, dots and entry in the legend."""
    colour, row = COLOURS[place % len(COLOURS)], TOP + 10 + 22 * place
    pen = (
        f'fill="none" stroke="{colour}" stroke-width="{1.8 if place else 3}" '
        f'stroke-dasharray="{DASHES[place % len(DASHES)]}"'
    )
    line = " ".join(f"{xs[p.budget]:.1f},{_y(p.value):.1f}" for p in points)
    edges = [(p.budget, p.high) for p in points] + [(p.budget, p.low) for p in reversed(points)]
    band = " ".join(f"{xs[budget]:.1f},{_y(value):.1f}" for budget, value in edges)
    return [
        f'<polygon points="{band}" fill="{colour}" opacity="0.12"/>',
        f'<polyline points="{line}" {pen}/>',
        *(
            f'<circle cx="{xs[p.budget]:.1f}" cy="{_y(p.value):.1f}" r="3.5" fill="{colour}">'
            f"<title>{escape(name)}, {p.budget}: {p.value:.3f}</title></circle>"
            for p in points
        ),
        f'<path d="M{RIGHT + 20} {row}h32" {pen}/>',
        _text(RIGHT + 60, row + 4, name),
    ]


def _y(value: float) -> float:
    return BOTTOM - value * (BOTTOM - TOP)


def _text(x: float, y: float, text: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" fill="#222" {style}>{escape(text)}</text>'
