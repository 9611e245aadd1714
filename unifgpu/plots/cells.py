"""The map of a batch: −log₁₀ p of each cell, with the significant ones outlined."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..numerics.arrays import on_host
from .canvas import BLUE, ORANGE, finished, literal, new_figure, plain_axes

if TYPE_CHECKING:
    from ..calibration.result import Result

_MOST_PANELS = 64


def plot_cells(result: Result, path: Any = None) -> Any:
    pvalues, plain = on_host(result.pvalue), result.adjusted_pvalue is None
    height, marked = (
        -np.log10(pvalues.clip(1e-300)),
        on_host(result.pvalue if plain else result.adjusted_pvalue) <= 0.05,
    )
    title = literal(f"{result.test}: {marked.sum():,} of {marked.size:,} at 5%, {'not ' * plain}adjusted")
    if height.ndim == 1:
        axes = plain_axes(figure := new_figure(8, 3.5, path), 111)
        axes.scatter(np.arange(len(height)), height, c=np.where(marked, ORANGE, BLUE), s=10 if len(height) > 50 else 25)
        axes.set(title=title, ylabel="−log₁₀ p", xlabel="sample")
        if result.labels is not None and len(height) <= 40:
            axes.set_xticks(range(len(height)), [literal(str(label)) for label in result.labels], rotation=90)
        return finished(figure, path)
    # The last two axes make a panel. Of too many, those with the smallest p-values are shown.
    places = sorted(np.ndindex(height.shape[:-2]), key=lambda place: -np.nan_to_num(height[place]).max())[:_MOST_PANELS]
    columns = math.ceil(math.sqrt(len(places)))
    rows, size = math.ceil(len(places) / columns), max(1.6, 6 / columns)
    figure = new_figure(size * columns + 1, 0.7 * size * rows + 0.5, path)
    for k, place in enumerate(sorted(places), start=1):
        axes = figure.add_subplot(rows, columns, k)
        image = axes.imshow(height[place], cmap="Blues", vmin=0, vmax=np.nanmax(height), origin="lower", aspect="auto")
        _outline(axes, marked[place])
        axes.set_title(", ".join(map(str, place)), fontsize="small")
        axes.label_outer()
    figure.colorbar(image, ax=figure.axes, label="−log₁₀ p", shrink=0.7)
    figure.suptitle(title)
    return finished(figure, path)


def _outline(axes: Any, marked: np.ndarray) -> None:
    padded = np.pad(marked, 1)
    y, x = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    axes.hlines(y - 0.5, x - 0.5, x + 0.5, color=ORANGE, linewidth=1.2)
    y, x = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    axes.vlines(x - 0.5, y - 0.5, y + 0.5, color=ORANGE, linewidth=1.2)
