"""The innermost loops, which Numba compiles. They know arrays and nothing else."""
