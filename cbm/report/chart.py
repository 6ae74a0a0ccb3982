"""A chart as SVG paths. The `chart` macro draws it, and the style sheet gives each style its colour and its pattern."""

from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from cbm.report.axes import Axis

Shape = Literal["line", "area", "dots", "crosses"]
Style = Literal["main", "other", "limit", "fleet", "faint"]
_LETTER_WIDTH = 6.6


@dataclass(frozen=True)
class Mark:
    shape: Shape
    style: Style
    path: str
    label: str


@dataclass
class Chart:
    title: str
    x: Axis
    y: Axis
    note: str = ""
    marks: list[Mark] = field(default_factory=list)

    width, height = 380, 230
    right, top, bottom = 358, 24, 190

    @property
    def left(self) -> int:
        return max(26, round(10 + _LETTER_WIDTH * max(len(label) for _, label in self.y.ticks)))

    @property
    def x_ticks(self) -> list[tuple[str, str]]:
        room = (self.right - self.left) / len(self.x.ticks)
        is_crowded = _LETTER_WIDTH * max(len(label) for _, label in self.x.ticks) > room + 4
        return [(self._across(value)[0], label) for value, label in self.x.ticks[:: 2 if is_crowded else 1]]

    @property
    def y_ticks(self) -> list[tuple[str, str]]:
        return [(self._down(value)[0], label) for value, label in self.y.ticks]

    def line(self, x: ArrayLike, y: ArrayLike, label: str = "", style: Style = "main") -> Self:
        points = self._points(x, y)
        if len(points) == 1:
            return self.dots(x, y, label, style)
        return self._add("line", style, "M" + " ".join(points) if points else "", label)

    def horizontal_line(self, y: float, label: str, style: Style = "limit") -> Self:
        return self.line([self.x.low, self.x.high], [y, y], label, style)

    def vertical_line(self, x: float, label: str, style: Style = "limit") -> Self:
        return self.line([x, x], [self.y.low, self.y.high], label, style)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str) -> Self:
        outline = self._points(x, high) + self._points(x, low)[::-1]
        return self._add("area", "fleet", f"M{' '.join(outline)}Z" if outline else "", label)

    def bars(self, x: ArrayLike, width: float, low: ArrayLike, high: ArrayLike, label: str, style: Style) -> Self:
        middle = np.asarray(x, dtype=float)
        sides = self._across(middle - width / 2), self._across(middle + width / 2), self._down(low), self._down(high)
        bars = (f"M{left},{foot}V{head}H{right}V{foot}Z" for left, right, foot, head in zip(*sides, strict=True))
        return self._add("area", style, "".join(bars), label)

    def dots(self, x: ArrayLike, y: ArrayLike, label: str = "", style: Style = "main") -> Self:
        return self._add("dots", style, "".join(f"M{point}h0" for point in self._points(x, y)), label)

    def crosses(self, x: ArrayLike, y: ArrayLike, label: str) -> Self:
        strokes = "".join(f"M{point}m-4-4 8 8m0-8-8 8" for point in self._points(x, y))
        return self._add("crosses", "limit", strokes, label)

    def _add(self, shape: Shape, style: Style, path: str, label: str) -> Self:
        if path:
            self.marks.append(Mark(shape, style, path, label))
        return self

    def _points(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        pairs = np.array([x, y], dtype=float)
        across, up = pairs[:, np.isfinite(pairs).all(axis=0)]
        return [f"{left},{down}" for left, down in zip(self._across(across), self._down(up), strict=True)]

    def _across(self, values: ArrayLike) -> list[str]:
        return _coordinates(self.left + self.x.share(values) * (self.right - self.left))

    def _down(self, values: ArrayLike) -> list[str]:
        return _coordinates(self.bottom - self.y.share(values) * (self.bottom - self.top))


def _coordinates(values: ArrayLike) -> list[str]:
    return [f"{value:.1f}" for value in np.ravel(values).tolist()]
