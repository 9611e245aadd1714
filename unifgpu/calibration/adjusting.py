"""P-values adjusted for their number. A NaN is no test, and stays one."""

import numpy as np

LEVEL = 0.05  # At which summaries count discoveries, and replicates are spent to decide.
ADJUSTMENTS = {
    "fdr": "false discovery rate, by Benjamini and Hochberg",
    "holm": "family-wise error, by Holm",
    "max": "family-wise error, by the step-down maximum of Westfall and Young",
    "cluster": "family-wise error of clusters, by their mass; it says nothing of their edges",
}


def adjusted(pvalues: np.ndarray, how: str) -> np.ndarray:
    """By "fdr" or "holm"."""
    order, found = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))], np.full(len(pvalues), np.nan)
    ordered, ranks = pvalues[order], np.arange(1, len(order) + 1)
    if how == "fdr":
        found[order] = np.minimum.accumulate((ordered * len(order) / ranks)[::-1])[::-1]
    else:
        found[order] = np.maximum.accumulate(ordered * ranks[::-1])
    return np.minimum(found, 1)
