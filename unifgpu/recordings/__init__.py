"""How data were recorded, which replicates must repeat: rounded, counted, weighted, in clusters or in time order."""
