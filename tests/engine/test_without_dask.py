"""Dask is optional."""

import sys

import pytest

from tss_plugin import SnapError, snap_dask


def test_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask", None)
    with pytest.raises(SnapError, match=r'needs dask.*pip install "\.\[dask\]"'):
        snap_dask([], 1)
