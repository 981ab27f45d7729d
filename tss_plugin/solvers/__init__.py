"""Integer linear programs, the solvers for them, and the processes they run in."""
