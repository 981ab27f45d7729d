"""Drawing a plane graph again on the smallest grid, with the same embedding."""
