"""The checks that every result passes before it is written. They use nothing of the search."""
