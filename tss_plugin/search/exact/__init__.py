"""The exact method: integer programs over candidate points, with constraints added as needed."""
