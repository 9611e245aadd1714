"""The backend "native", which compiles whole replicates."""
