"""The sizes past which input is refused."""

MAX_FILE_BYTES = 100_000_000
MAX_LINES = 3_000_000  # of a model. A long run of blank ones counts as next to none.
MAX_SECTIONS = 1_000
MAX_LINKS = 200_000
MAX_NODES = 250_000
MAX_STEPS = 10_000  # hydraulic steps in one simulation
MAX_VALUES = 40_000_000  # steps times links, which is what fills memory

MAX_TABLE_BYTES = 20_000_000
MAX_TABLE_ROWS = 260_000  # every node of the largest model, with room for titles
MAX_TABLE_CELLS = 3_000_000

MAX_READINGS = 10_000_000  # a year of 15-minute readings from 200 loggers is 7 million
MAX_STORED_READINGS = 75_000_000  # compressed, so that a scenario file can be opened again
MAX_READINGS_BYTES = 500_000_000  # over all files, with workbooks as they are once unpacked
MAX_READING_FILES = 1_000
MAX_READING_SERIES = 5_000
MAX_READING_CELLS = 100_000_000  # over all files, with the empty ones
