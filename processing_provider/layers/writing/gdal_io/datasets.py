"""GDAL's datasets, with errors that are raised and files that are closed, however GDAL is set up."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any

from osgeo import gdal, ogr

from ..errors import Unwritable
from ..pace import Pace

_READING = gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR
_TEXT = (".geojson", ".json", ".geojsonl", ".gml", ".kml")
_POLL = 0.05  # seconds


@contextmanager
def raising() -> Iterator[None]:
    """Whether GDAL raises exceptions is a setting of the whole process, and not ours to change."""
    failures: list[str] = []

    def note(level: int, number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(note)
    try:
        yield
    except RuntimeError as error:
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise Unwritable(re.sub(r"(?s)^In ExecuteSQL.*\):\s", "", failures[0]).strip().rstrip(".") + ".")


def must(outcome: Any) -> Any:
    """Inside `raising`, stop at a call that returned nothing, or an error code."""
    if outcome is None or (type(outcome) is int and outcome):
        raise RuntimeError(gdal.GetLastErrorMsg() or "GDAL gave no reason")
    return outcome


@contextmanager
def _closing(make: Callable[[], Any]) -> Iterator[Any]:
    with raising():
        dataset = must(make())
        try:
            yield dataset
        except BaseException:
            with suppress(RuntimeError):
                _close(dataset)
            raise
        _close(dataset)


def _close(dataset: Any) -> None:
    """Now, and not when the last traceback that holds it is gone. `Close` came with GDAL 3.8."""
    dataset.thisown = False  # if `Close` raises, it forgets that, and Python would close the file once more
    getattr(type(dataset), "Close", type(dataset).__swig_destroy__)(dataset)


@contextmanager
def opened(path: object, update: bool = False) -> Iterator[Any]:
    flags = _READING | (gdal.OF_UPDATE if update else 0)
    with _closing(lambda: gdal.OpenEx(str(path), flags)) as dataset:
        yield dataset


@contextmanager
def parsed(path: object, step: Callable[[], None]) -> Iterator[Any]:
    """To open a text format, GDAL parses all of it. Meanwhile `step` is called, and may raise."""

    def parse() -> Any:
        with raising():
            return must(gdal.OpenEx(str(path), _READING))

    def patiently() -> Any:
        pool = ThreadPoolExecutor(1)
        future = pool.submit(parse)
        pool.shutdown(wait=False)
        while not wait([future], _POLL).done:
            step()
        return future.result()

    with _closing(patiently if str(path).lower().endswith(_TEXT) else parse) as dataset:
        yield dataset


@contextmanager
def created(path: object, driver: str, options: list[str]) -> Iterator[Any]:
    def create() -> Any:
        return must(gdal.GetDriverByName(driver)).Create(str(path), 0, 0, 0, gdal.GDT_Unknown, options)

    with _closing(create) as dataset:
        yield dataset


@contextmanager
def transaction(dataset: Any) -> Iterator[None]:
    """For speed, where the format has them: a draft that fails is thrown away whole."""
    is_offered = dataset.TestCapability(ogr.ODsCTransactions)
    if is_offered:
        must(dataset.StartTransaction())
    yield
    if is_offered:
        must(dataset.CommitTransaction())


def layers_of(dataset: Any) -> list[Any]:
    return [dataset.GetLayer(i) for i in range(dataset.GetLayerCount())]


def table_names(path: object) -> list[str]:
    """Of a file that GDAL cannot open, none."""
    with suppress(Unwritable), opened(path) as dataset:
        return [layer.GetName() for layer in layers_of(dataset)]
    return []


def layer_in(dataset: Any, name: str) -> Any:
    """With no name, the first."""
    return must(dataset.GetLayerByName(name) if name else dataset.GetLayer(0))


def features_of(layer: Any) -> Iterator[Any]:
    return iter(layer.GetNextFeature, None)


def fields_of(layer: Any) -> list[Any]:
    definition = layer.GetLayerDefn()
    return [definition.GetFieldDefn(i) for i in range(definition.GetFieldCount())]


def positions(layer: Any) -> dict[str, int]:
    """GDAL's own lookup ignores letter case."""
    return {field.GetName(): i for i, field in enumerate(fields_of(layer))}


@contextmanager
def selected(dataset: Any, statement: str) -> Iterator[Any]:
    with raising():
        result = dataset.ExecuteSQL(statement)
        try:
            yield result
        finally:
            if result is not None:
                dataset.ReleaseResultSet(result)


def execute(dataset: Any, statement: str) -> list[Any]:
    """The first column of the result, if there is one."""
    with selected(dataset, statement) as result:
        return [] if result is None else [row.GetField(0) for row in features_of(result)]


@contextmanager
def interrupted(dataset: Any, pace: Pace) -> Iterator[None]:
    """Let a long statement of SQLite be cancelled."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(_POLL):
            if pace.call.feedback.isCanceled():
                dataset.AbortSQL()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        pace.call.check_cancelled()
