"""From statistics to p-values: Monte Carlo, combinations of components, and stored null distributions."""
