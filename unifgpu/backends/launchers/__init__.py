"""Running compiled code on the arrays of a library: on the CPU, or on a CUDA device after a trial."""
