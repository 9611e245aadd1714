"""Pictures of results and of power studies. Matplotlib is imported only when one is drawn."""

from .cells import plot_cells
from .power import plot_power
from .results import plot_results, plot_sample

__all__ = ["plot_cells", "plot_power", "plot_results", "plot_sample"]
