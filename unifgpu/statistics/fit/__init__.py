"""Tests of a fitted or given law."""

from . import boulerice_ducharme, nested, stein_discrepancy, weighted
