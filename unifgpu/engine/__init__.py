"""One way from any question to its p-values: make a replicate, record it, prepare it, reduce it, and tally."""
