"""Snapping on Dask. Start at `entry`, the one module here that can be imported without it."""
