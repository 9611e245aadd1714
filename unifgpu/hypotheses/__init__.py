"""Hypotheses: each says how to transform a sample and how to draw null samples. `runner` does the rest."""
