"""Databases that are changed in one transaction."""
