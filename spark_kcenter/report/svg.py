"""Just enough SVG: a frame with axes, and paths in data units."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from html import escape

import numpy as np

from ..kernels.arrays import Array

Range = tuple[float, float]

LEFT, TOP, RIGHT, BOTTOM = 58, 10, 16, 42


def ticks(span: Range, about: int = 5, steps: Sequence[float] = (1, 2, 5, 10)) -> list[float]:
    rough = (span[1] - span[0]) / about
    power = 10 ** math.floor(math.log10(rough))
    step = power * min(steps, key=lambda step: abs(math.log(step * power / rough)))
    return [
        i * step for i in range(math.ceil(span[0] / step), math.floor(span[1] / step + 1e-9) + 1)
    ]


def label(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1e13:
            return f"{value / size:.9g}{suffix}"
    return f"{value:.6g}"


def padded(values: Array, share: float = 0.05) -> Range:
    low, high = float(values.min()), float(values.max())
    margin = (high - low) * share if high - low > 1e-12 * abs(high) else max(abs(high) * 1e-3, 1e-3)
    return low - margin, high + margin


@dataclass
class Plot:
    width: float
    height: float
    x: Range
    y: Range
    marks: list[str] = field(default_factory=list)

    def at(self, x: Array | float, y: Array | float) -> tuple[Array, Array]:
        across = (np.asarray(x) - self.x[0]) / (self.x[1] - self.x[0])
        down = (self.y[1] - np.asarray(y)) / (self.y[1] - self.y[0])
        return across * self.width, down * self.height

    def dots(self, points: Array, style: str, size: float) -> None:
        """Round caps on strokes of no length: a dozen bytes per dot."""
        x, y = self.at(points[:, 0], points[:, 1])
        spots = dict.fromkeys(f"M{a:.1f} {b:.1f}h0" for a, b in zip(x, y, strict=True))
        if spots:
            self.marks.append(
                f'<path class="dots {style}" stroke-width="{size}" d="{"".join(spots)}"/>'
            )

    def lines(self, lines: Sequence[tuple[Array, Array]], style: str) -> None:
        for x, y in lines:
            corners = " ".join(f"{a:.1f} {b:.1f}" for a, b in zip(*self.at(x, y), strict=True))
            self.marks.append(f'<path class="{style}" d="M{corners}"/>')

    def bars(self, edges: Array, heights: Array) -> None:
        lefts, tops = self.at(edges, heights)
        gap = min(1.0, (lefts[1] - lefts[0]) / 6)
        tops, floor = np.minimum(tops, self.height - 1), f"{self.height:.1f}"
        boxes = (
            f"M{a + gap:.1f} {floor}V{top:.1f}H{b - gap:.1f}V{floor}"
            for a, b, top, height in zip(lefts, lefts[1:], tops, heights, strict=False)
            if height > self.y[0]
        )
        self.marks.append(f'<path class="bars" d="{"".join(boxes)}"/>')

    def text(self, x: float, y: float, text: str, style: str, dx: float = 0, dy: float = 0) -> None:
        a, b = self.at(x, y)
        self.marks.append(
            f'<text class="{style}" x="{a + dx:.1f}" y="{b + dy:.1f}">{escape(text)}</text>'
        )

    def render(
        self,
        x_title: str,
        y_title: str,
        *,
        x_ticks: Sequence[float] | None = None,
        y_ticks: Sequence[float] | None = None,
        x_label: Callable[[float], str] = label,
        y_label: Callable[[float], str] = label,
    ) -> str:
        w, h, grid, labels = self.width, self.height, [], []
        for tick in ticks(self.x, max(4, int(w / 90))) if x_ticks is None else x_ticks:
            at = float(self.at(tick, 0.0)[0])
            grid.append(f"M{at:.1f} 0V{h:.0f}")
            labels.append(f'<text class="mid" x="{at:.1f}" y="{h + 16:.0f}">{x_label(tick)}</text>')
        for tick in ticks(self.y, max(3, int(h / 60))) if y_ticks is None else y_ticks:
            at = float(self.at(0.0, tick)[1])
            grid.append(f"M0 {at:.1f}H{w:.0f}")
            labels.append(f'<text class="end" x="-6" y="{at + 4:.1f}">{y_label(tick)}</text>')
        return (
            f'<svg role="img" aria-label="{escape(y_title)} over {escape(x_title)}" '
            f'viewBox="{-LEFT} {-TOP} {w + LEFT + RIGHT:.0f} {h + TOP + BOTTOM:.0f}">'
            f'<path class="grid" d="{"".join(grid)}"/>{"".join(labels)}'
            f'<svg width="{w:.0f}" height="{h:.0f}">{"".join(self.marks)}</svg>'
            f'<rect class="frame" width="{w:.0f}" height="{h:.0f}"/>'
            f'<text class="mid title" x="{w / 2:.0f}" y="{h + 36:.0f}">{escape(x_title)}</text>'
            f'<text class="mid title" transform="translate({12 - LEFT} {h / 2:.0f}) rotate(-90)">'
            f"{escape(y_title)}</text></svg>"
        )
