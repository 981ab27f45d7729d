"""Writing all outputs of a run: each is drafted and checked before any is put in place."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Union

from ....tss_plugin import SnapError
from ....tss_plugin.messages.text import tr
from ...call import Call
from ..locations import stamp
from ..stored import StoredFeatures
from .databases.postgis import PostgisStore
from .destinations import FILE, MEMORY, POSTGRES, Destination
from .errors import Unwritable
from .files.store import FileStore
from .loaded import Loaded
from .pace import Pace
from .sinks.memory import MemoryStore, ProviderStore
from .store import Store
from .table import Table

#: A layer, or the text of a page, and where it goes.
Output = tuple[Destination, Union[Table, str]]


def rehearse(call: Call, outputs: Sequence[Output], loaded: Sequence[Loaded]) -> None:
    """Write a sample of each output and throw it away, to learn before the search what cannot be written."""
    samples = [(target, c if isinstance(c, str) else c.sample()) for target, c in outputs]
    with ExitStack() as cleanup:
        _draft(Pace(call), samples, loaded, cleanup, rehearsal=True)


def write(call: Call, outputs: Sequence[Output], loaded: Sequence[Loaded]) -> list[str]:
    """All or nothing. Returns the URI of each output. The first is the main one, and is put in place last."""
    pace = Pace(call, sum(len(content.features) for _, content in outputs if isinstance(content, Table)))
    outputs = [(target, c if isinstance(c, str) else _still_stored(call, c)) for target, c in outputs]
    with ExitStack() as cleanup:
        stores, uris = _draft(pace, outputs, loaded, cleanup, rehearsal=False)
        pace.step()
        with ExitStack() as undoing:
            for store in sorted(stores, key=lambda store: not store.can_undo):
                with _naming(stores[store]):
                    store.commit()
                undoing.callback(_undo, call, store, stores[store])
            undoing.pop_all()
    return uris


def _undo(call: Call, store: Store, target: Destination) -> None:
    with suppress(OSError):
        if store.can_undo:
            return store.undo()
    call.feedback.pushWarning(tr("{} could not be taken back, and holds the new result.").format(target))


def _draft(
    pace: Pace, outputs: Sequence[Output], loaded: Sequence[Loaded], cleanup: ExitStack, rehearsal: bool
) -> tuple[dict[Store, Destination], list[str]]:
    """The stores, ready to commit, with the main output's last; and the URI of each output."""
    stores, uris = {}, {}
    # All runs take their locks in one order.
    for group in sorted(_by_store(outputs), key=lambda group: str(outputs[group[0]][0].location.path)):
        targets = [outputs[i][0] for i in group]
        store = stores[group[0]] = _store(pace.call, targets, loaded)
        cleanup.callback(store.close)
        with _naming(targets[0]):
            store.open(pace, rehearsal)
        for i in group:
            target, content = outputs[i]
            with _naming(target):
                if isinstance(content, Table):
                    uris[i], lost = store.write(target, content, pace)
                    if lost and content.grid is not None and not rehearsal:
                        message = tr("{} cannot hold these as they are: {}.")
                        pace.call.feedback.pushWarning(message.format(target, ", ".join(sorted(lost))))
                elif isinstance(store, FileStore):
                    store.write_text(content)
                    uris[i] = target.uri
    for i, store in stores.items():
        with _naming(outputs[i][0]):
            store.prepare(pace)
    ready = {stores[i]: outputs[i][0] for i in sorted(stores, reverse=True)}
    return ready, [uris[i] for i in range(len(outputs))]


def _by_store(outputs: Sequence[Output]) -> list[list[int]]:
    groups: list[list[int]] = []
    for i, (target, _) in enumerate(outputs):
        shared = (g for g in groups if outputs[g[0]][0].location.shares_store_with(target.location))
        if target.provider in (FILE, POSTGRES) and (group := next(shared, None)):
            group.append(i)
        else:
            groups.append([i])
    return groups


def _store(call: Call, targets: list[Destination], loaded: Sequence[Loaded]) -> Store:
    provider = targets[0].provider
    if provider == FILE:
        return FileStore(
            targets, any(targets[0].location.shares_store_with(each.location) for each in loaded)
        )
    if provider == POSTGRES:
        return PostgisStore(targets)
    return MemoryStore(call) if provider == MEMORY else ProviderStore()


@contextmanager
def _naming(target: Destination) -> Iterator[None]:
    try:
        yield
    except (Unwritable, OSError, sqlite3.Error) as error:
        cause = (getattr(error, "strerror", None) or str(error)).strip().rstrip(".")
        raise SnapError(
            tr("{} cannot be written, and is left as it was: {}.").format(target, cause)
        ) from None


def _still_stored(call: Call, table: Table) -> Table:
    """The attributes are copied from the input's file only if they still belong to the geometries."""
    origin = table.origin
    if not origin.driver or origin.location.path is None or stamp(origin.location.path) == origin.stamp:
        return table
    if isinstance(table.features, StoredFeatures) and not table.features.table.is_loaded:
        table.features.table.check_unchanged()
        message = tr(
            "{} changed during the run, but not its geometries. The result has its present attributes."
        )
        call.feedback.pushInfo(message.format(origin.location.path))
        return table
    call.feedback.pushWarning(
        tr(
            "{} changed during the run. The result has the attributes as QGIS read them at the start, "
            "which may lack time zones, and has none of the file's constraints."
        ).format(origin.location.path)
    )
    return replace(table, origin=replace(origin, driver=""))
