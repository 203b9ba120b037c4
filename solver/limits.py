"""The sizes past which a model is refused."""

MAX_FILE_BYTES = 100_000_000
MAX_LINKS = 200_000
MAX_STEPS = 10_000  # hydraulic steps in one simulation
MAX_VALUES = 40_000_000  # steps times links, which is what fills memory
