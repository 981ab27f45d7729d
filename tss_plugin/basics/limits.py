"""The sizes past which input is refused. docs/guarantees.md states them for users.

They are choices, which keep a run within a desktop's time and memory. No guarantee rests on their values.
"""

MAX_COORDINATES = 20_000_000
MAX_CROSSINGS = 2_000_000
MAX_NEAR_PAIRS = 20_000_000  # of vertices and edges within the tolerance
MAX_OVERLAPS = 200_000_000  # pairs of edges whose boxes meet

# A cell must be this many times the floating-point noise of the largest coordinate.
MIN_CELL_IN_NOISE = 4

# A grid is hopeless if half of the vertices lie in cells that hold more than the first number, if any
# cell holds more than the second, or if more pairs of vertices share a cell than the third.
MAX_TYPICAL_CELL_LOAD = 32
MAX_CELL_LOAD = 1000
MAX_CELL_PAIRS = 10_000_000

FAR_MOVE = 3  # cells; a longer move is reported, and tidying keeps within it unless a feature needs more

MAX_ROWS = 600_000  # of the paper's model

MAX_COMPACT_VERTICES = 200
MAX_COMPACT_WIDTH = 10_000
