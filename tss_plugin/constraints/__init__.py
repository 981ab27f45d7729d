"""The rules of a valid drawing, finding where they are broken, and the goal of each vertex."""
