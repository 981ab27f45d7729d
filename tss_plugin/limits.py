"""The sizes past which input is refused. docs/guarantees.md states them for users."""

MAX_COORDINATES = 30_000_000
MAX_CROSSINGS = 2_000_000
MAX_NEAR_PAIRS = 50_000_000

# A cell must be this many times the floating-point noise of the largest coordinate.
MIN_CELL_IN_NOISE = 4

# A grid is hopeless if half of the vertices lie in cells that hold more than the first number, or
# any cell holds more than the second.
MAX_TYPICAL_CELL_LOAD = 32
MAX_CELL_LOAD = 1000

# Of the paper's model.
MAX_ROWS = 600_000

MAX_COMPACT_VERTICES = 200
MAX_COMPACT_WIDTH = 10_000
