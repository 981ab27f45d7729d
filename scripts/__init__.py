"""Tools for building, showing and measuring the plugin. They are not part of it."""
