"""Local search: a valid drawing of crowded places, by moves that cannot change the topology."""
