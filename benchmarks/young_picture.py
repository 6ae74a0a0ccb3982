"""The picture of cost against failures on record. Its colours can be read on a white page and on a dark one."""

from collections.abc import Mapping, Sequence
from html import escape
from itertools import cycle

import numpy as np

_WIDTH, _HEIGHT = 640, 350
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 440, 44, 296
_GREY, _COLOURS = "#777f89", ("#2f81d8", "#cf6a17", "#22965c", "#b05cc6", "#d9506a", "#1793a3", "#96861f")
_LINE_HEIGHT = 17
_MOST_STEPS = 6


def _text(x: float, y: float, words: str, anchor: str = "start", colour: str = _GREY) -> str:
    return f'<text x="{x:.0f}" y="{y + 4:.0f}" text-anchor="{anchor}" fill="{colour}">{escape(words)}</text>'


def _ticks(highest: float) -> list[float]:
    steps = (digit * 10.0**power for power in range(-2, 6) for digit in (1, 2, 5))
    step = next(step for step in steps if step * _MOST_STEPS >= highest)
    return [step * number for number in range(max(int(np.ceil(highest / step)), 1) + 1)]


def cost_curves(failures: Sequence[int], curves: Mapping[str, Sequence[float]]) -> str:
    """An SVG with a line for each fleet: its cost over perfect foresight at each of the rising `failures`."""
    ticks = _ticks(max(max(costs) for costs in curves.values()))
    across = np.interp(failures, [0, max(failures[-1], 1)], [_LEFT + 12, _RIGHT])

    def height(cost: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * cost / ticks[-1]

    title = "Maintenance cost over that of perfect foresight"
    parts = [f"<title>{title}, against failures on record</title>", _text(8, 16, title)]
    for tick in ticks:
        grid = f'stroke="{_GREY}" stroke-opacity="{0.25 if tick else 1}"'
        parts.append(f'<path d="M{_LEFT} {height(tick):.0f}H{_RIGHT}" {grid}/>')
        parts.append(_text(_LEFT - 8, height(tick), f"{tick:.0%}", "end"))
    parts += [_text(x, _BOTTOM + 16, str(count), "middle") for x, count in zip(across, failures, strict=True)]
    parts.append(_text((_LEFT + _RIGHT) / 2, _BOTTOM + 38, "Failures on record", "middle"))

    # Labels go from the lowest up, each clear of the one below.
    label_at, colours = float(_BOTTOM + _LINE_HEIGHT), dict(zip(curves, cycle(_COLOURS)))
    for name, costs in sorted(curves.items(), key=lambda curve: curve[1][-1]):
        colour, points = colours[name], [(f"{x:.1f}", f"{height(y):.1f}") for x, y in zip(across, costs, strict=True)]
        line = " ".join(map(",".join, points))
        parts.append(f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [f'<circle cx="{x}" cy="{y}" r="3.5" fill="{colour}"/>' for x, y in points]
        label_at = min(height(costs[-1]), label_at - _LINE_HEIGHT)
        parts.append(_text(_RIGHT + 12, label_at, f"{costs[-1]:.0%} {name}", colour=colour))
    frame = f'width="{_WIDTH}" height="{_HEIGHT}" viewBox="0 0 {_WIDTH} {_HEIGHT}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {frame} role="img" font-family="sans-serif" font-size="14">'
    return "\n".join([opening, *parts, "</svg>", ""])
