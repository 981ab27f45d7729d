"""A connection of GDAL to PostgreSQL, made as QGIS makes its own, which offers no transaction to a script."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsCredentials, QgsDataSourceUri, QgsSettings
from qgis.PyQt.QtCore import QDir

from ...stored import quoted
from ..errors import Unwritable
from ..gdal_io import datasets

_PROMPTS = 5


def literal(text: str) -> str:
    return "E" + quoted(text.replace("\\", "\\\\"), "'")


def sql_name(schema: str, table: str) -> str:
    return ".".join(map(quoted, filter(None, (schema, table))))


@contextmanager
def connected(uri: str) -> Iterator[Any]:
    source, credentials = QgsDataSourceUri(uri), QgsCredentials.instance()
    realm = source.connectionInfo(False)
    with ExitStack() as stack:
        for attempt in range(_PROMPTS + 1):
            try:
                dataset = _open(source, stack)
                break
            except Unwritable as error:
                # QGIS gives those that it knows, and else asks the user.
                given = attempt < _PROMPTS and credentials.get(
                    realm, source.username(), source.password(), str(error)
                )
                if not given or not given[0]:
                    raise
                source.setUsername(given[1])
                source.setPassword(given[2])
        if attempt:
            credentials.put(realm, source.username(), source.password())
        role = source.param("session_role")
        settings = "SET extra_float_digits = 3; SET datestyle = ISO"
        datasets.execute(dataset, settings + f"; SET ROLE {quoted(role)}" * bool(role))
        yield dataset


def _open(source: QgsDataSourceUri, stack: ExitStack) -> Any:
    expanded, seconds = (
        source.connectionInfo(True),
        QgsSettings().value("PostgreSQL/default_timeout", 30, int),
    )
    try:
        return stack.enter_context(datasets.opened(f"PG:connect_timeout={seconds} {expanded}", update=True))
    finally:
        # To expand an authentication configuration, QGIS writes its keys to temporary files.
        for file in map(QgsDataSourceUri(expanded).param, ("sslcert", "sslkey", "sslrootcert")):
            if source.authConfigId() and Path(file).parent == Path(QDir.tempPath()):
                with suppress(OSError):
                    Path(file).chmod(0o600)
                    Path(file).unlink()


def is_read_by(target: str, layer: str) -> bool:
    """Whether the layer is that table, or a view of it. Only the servers know, under their many addresses."""

    def identities(uri: str, depth: str) -> set[str]:
        source = QgsDataSourceUri(uri)
        name = literal(sql_name(source.schema(), source.table()))
        with connected(uri) as dataset:
            statement = f"""
                WITH RECURSIVE used(id) AS (SELECT to_regclass({name})::oid UNION SELECT refobjid FROM used
                JOIN pg_rewrite r ON ev_class = id JOIN pg_depend ON objid = r.oid AND {depth}
                WHERE classid = 'pg_rewrite'::regclass AND refclassid = 'pg_class'::regclass)
                SELECT extract(epoch FROM pg_postmaster_start_time()) || current_database() || id FROM used
            """  # nosec
            return set(filter(None, datasets.execute(dataset, statement)))

    is_query = QgsDataSourceUri(layer).table().startswith("(")
    return not is_query and bool((ours := identities(target, "false")) and ours & identities(layer, "true"))
