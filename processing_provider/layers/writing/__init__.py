"""From geometries to layers: draft, check, then put in place. Start at `outputs`."""
