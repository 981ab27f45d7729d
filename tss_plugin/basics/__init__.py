"""What all of the engine builds on: array idioms, threads, and the limits on size."""
