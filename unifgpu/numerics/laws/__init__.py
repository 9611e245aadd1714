"""Tail probabilities and normalising constants."""
