"""Writing all outputs of a run: each is drafted and checked before any is put in place."""

from __future__ import annotations

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Union

from ....tss_plugin import SnapError
from ....tss_plugin.messages.text import tr
from ...call import Call
from ..locations import stamp
from ..stored import StoredFeatures
from .databases.postgis import PostgisStore
from .databases.sqlite import SqliteStore
from .destinations import FILE, MEMORY, POSTGRES, Destination
from .errors import Unwritable
from .files.store import FileStore
from .gdal_io import losses
from .gdal_io.formats import DATABASES
from .pace import Pace
from .sinks.memory import MemoryStore
from .sinks.provider import ProviderStore
from .store import Store
from .table import Table

#: Where it goes; and a layer, a page's text, or a function that gives it once all layers are drafted.
Output = tuple[Destination, Union[Table, str, Callable[[], str]]]


def rehearse(call: Call, outputs: Sequence[Output]) -> None:
    """Write a sample of each output and throw it away, to learn before the search what cannot be written."""
    samples = [(target, c.sample() if isinstance(c, Table) else "") for target, c in outputs]
    with ExitStack() as cleanup:
        _draft(Pace(call), samples, cleanup, rehearsal=True)


def write(call: Call, outputs: Sequence[Output]) -> list[str]:
    """All or nothing. Returns the URI of each output. The first is the main one, and is put in place last."""
    pace = Pace(call, sum(len(content.features) for _, content in outputs if isinstance(content, Table)))
    with ExitStack() as cleanup:
        stores, uris = _draft(pace, outputs, cleanup, rehearsal=False)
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
    pace: Pace, outputs: Sequence[Output], cleanup: ExitStack, rehearsal: bool
) -> tuple[dict[Store, Destination], list[str]]:
    """The stores, ready to commit, with the main output's last; and the URI of each output."""
    stores, uris = {}, [target.uri for target, _ in outputs]
    # All runs take their locks in one order.
    for group in sorted(_by_store(outputs), key=lambda group: str(outputs[group[0]][0].location.path)):
        store = _store(pace.call, [outputs[i][0] for i in group])
        stores.update(dict.fromkeys(group, store))
        cleanup.callback(store.close)
        with _naming(outputs[group[0]][0]):
            store.open(pace, rehearsal)
    for i, (target, content) in sorted(
        enumerate(outputs), key=lambda item: not isinstance(item[1][1], Table)
    ):
        with _naming(target):
            if isinstance(content, Table):
                table = content if rehearsal else _still_stored(pace.call, content)
                uris[i], lost = stores[i].write(target, table, pace)
                if content.grid is not None and not rehearsal:
                    losses.tell(pace.call, target, lost | losses.lost_members(target, table))
            elif isinstance(store := stores[i], FileStore):
                store.write_text(content if isinstance(content, str) else content())
    ready = {store: outputs[i][0] for i, store in sorted(stores.items(), reverse=True)}
    ready = dict(sorted(ready.items(), key=lambda item: item[0] is stores[0]))
    for store, target in ready.items():
        with _naming(target):
            store.prepare(pace)
    return ready, uris


def _by_store(outputs: Sequence[Output]) -> list[list[int]]:
    groups: list[list[int]] = []
    for i, (target, _) in enumerate(outputs):
        shared = (g for g in groups if outputs[g[0]][0].location.shares_store_with(target.location))
        if target.provider in (FILE, POSTGRES) and (group := next(shared, None)):
            group.append(i)
        else:
            groups.append([i])
    return groups


def _store(call: Call, targets: list[Destination]) -> Store:
    provider = targets[0].provider
    if provider == FILE:
        return SqliteStore(targets) if targets[0].driver in DATABASES else FileStore(targets)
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
