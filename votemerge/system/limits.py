"""Sizes past which input is refused at once, rather than run for hours. See docs/files.md."""

LINE_BYTES = 4 << 20
COLUMNS = 20_000
JUDGED_COLUMNS = 256  # of those that have no role by name: only so many are tried as keys or as checks
LEVELS = 2_000
SPLITS = 1_000_000
SPLITS_TIMES_LAYERS = 4_000_000
ROWS_PER_TARGET = 8_000_000
GRID_POINTS = 100_000
SIMULATED_ROWS = 100_000_000

# Compressed input may grow this many times, once it is past EXPANSION_FREE_BYTES.
EXPANSION = 1_000
EXPANSION_FREE_BYTES = 64 << 20
WORKBOOK_BYTES = 2 << 30

# Exact boxes: (slabs in all dimensions but the last, multiplied) × splits × layers, per target.
BOX_WORK = 50_000_000
