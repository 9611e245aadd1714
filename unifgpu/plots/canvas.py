"""The figure and colours that all pictures share."""

from typing import Any

BLUE, ORANGE, GREEN, GREY = "#2a6fb0", "#d9571b", "#2f9461", "#9aa3ab"
COLOURS = (BLUE, ORANGE, GREEN, *(f"C{k}" for k in range(3, 10)))


def new_figure(width: float, height: float, path: Any) -> Any:
    """A figure for `path` stays out of pyplot, so that it needs no screen and is freed after use."""
    try:
        if path is None:
            from matplotlib.pyplot import figure as Figure
        else:
            from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("Pictures need Matplotlib. Run: pip install matplotlib") from None
    return Figure(figsize=(width, height), layout="constrained")


def plain_axes(figure: Any, place: Any) -> Any:
    axes = figure.add_subplot(place)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def literal(text: str) -> str:
    """A user's label, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def labelled(where: Any, handles: dict[str, Any], **options: Any) -> None:
    """A legend. Matplotlib would leave out a label that starts with an underscore."""
    legend = where.legend(handles.values(), ["label"] * len(handles), frameon=False, **options)
    for text, label in zip(legend.get_texts(), handles, strict=True):
        text.set_text(literal(label))


def finished(figure: Any, path: Any) -> Any:
    if path is not None:
        figure.savefig(path, dpi=150)
    return figure
