"""What the user gave for an output, spelt out as Processing would understand it."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFileDestination,
    QgsProviderRegistry,
    QgsVectorFileWriter,
)

from ....tss_plugin import InputError
from ....tss_plugin.messages.labels import named
from ....tss_plugin.messages.text import tr
from ...call import Call
from ..locations import Location, locate, resolved
from .gdal_io.formats import CONTAINERS

MEMORY, FILE, POSTGRES = "memory", "ogr", "postgres"


@dataclass(frozen=True)
class Destination:
    parameter: str
    #: MEMORY, FILE, or the key of one of QGIS's database providers.
    provider: str
    #: A file's path as the user spelt it; else the provider's URI.
    uri: str
    location: Location
    #: GDAL's driver for a file. Text has none.
    driver: str = ""
    spatialite: bool = False
    #: Whether the whole file is replaced, and not just one table of it.
    whole: bool = False
    #: For appending: the QgsRemappingSinkDefinition.
    remapping: Any = None
    #: The project that is to load the result, and the name that the user gave it there.
    project: Any = None
    layer_name: str = ""
    #: The parameter as messages name it.
    setting: str = ""
    #: Whether the table's name was chosen for being free, so that no table of that name may be replaced.
    is_new: bool = False
    #: The GeoPackage that the file is a copy of; and whether this is a table of it, but for its geometries.
    package: Path | None = None
    is_kept: bool = False

    @property
    def table(self) -> str:
        """A file's only table is named after it."""
        return self.location.table or os.path.splitext(os.path.basename(self.uri))[0]

    @property
    def claim(self) -> Location:
        """All that writing here may change."""
        return replace(self.location, table="") if self.whole else self.location

    def in_table(self, table: str, whole: bool) -> Destination:
        return replace(self, location=replace(self.location, table=table), whole=whole)

    def __str__(self) -> str:
        """For messages, and so without a password."""
        if self.provider == MEMORY:
            return tr("The temporary layer {}").format(self.setting)
        if self.provider != FILE:
            return ".".join(filter(None, (self.location.schema, self.location.table)))
        return self.uri if self.whole or not self.location.table else f"{self.uri} ({self.location.table})"


def destinations(call: Call) -> dict[str, Destination]:
    """The outputs that were asked for, by parameter. The first is the main one."""
    found: dict[str, Destination] = {}
    for definition in call.algorithm.destinationParameterDefinitions():
        if new := _destination(call, definition):
            found[new.parameter] = replace(new, setting=_setting(definition))
    # Outputs that name one GeoPackage get a table each, and only the main one may replace the file.
    for name, each in list(found.items())[1:]:
        others = (other.location for other in found.values() if other is not each)
        if each.whole and each.driver in CONTAINERS and any(map(each.location.shares_store_with, others)):
            found[name] = each.in_table(name.lower(), whole=False)
    return found


def _destination(call: Call, definition: Any) -> Destination | None:
    name, text = definition.name(), call.destination(definition.name())
    if not text and definition.flags() & definition.Flag.FlagOptional:
        return None
    if text in ("", "TEMPORARY_OUTPUT"):
        text = definition.generateTemporaryDestination()
    if isinstance(definition, QgsProcessingParameterFileDestination):
        return Destination(name, FILE, text, Location(resolved(text)), whole=True)
    result, given = _parsed(name, text, _setting(definition)), call.parameters.get(name)
    if not isinstance(given, QgsProcessingOutputLayerDefinition):
        return result
    if given.useRemapping() and result.provider != MEMORY:
        result = replace(result, remapping=given.remappingDefinition(), whole=False)
    if result.driver in CONTAINERS and not result.location.table and "layerName" in given.createOptions:
        result = result.in_table(given.createOptions["layerName"], result.whole)
    return replace(result, project=given.destinationProject, layer_name=given.destinationName)


def _setting(definition: Any) -> str:
    return named(definition.name(), definition.description())


def _parsed(name: str, text: str, setting: str) -> Destination:
    if text.startswith("memory:"):
        return Destination(name, MEMORY, text, Location())
    match = re.match(r"(\w{3,}):(?://)?(.*)", text, re.DOTALL)
    provider, uri = (match[1].replace("postgis", POSTGRES), match[2]) if match else (FILE, text)
    if provider not in (FILE, "spatialite"):
        if provider not in QgsProviderRegistry.instance().providerList():
            raise InputError(
                tr("{} names {!r}, which is no data provider of QGIS.").format(setting, provider)
            )
        return Destination(name, provider, uri, locate(provider, uri))
    if match and (source := QgsDataSourceUri(uri)).database():
        path, table = source.database(), source.table()
    else:
        path, _, options = uri.partition("|")
        table = "".join(re.findall(r"(?:^|\|)layername=([^|]*)", options)[:1])
    path = path.rstrip("/")
    extension = os.path.splitext(path)[1]
    driver = QgsVectorFileWriter.driverForExtension(extension) if extension else ""
    if provider == "spatialite":
        driver = "SQLite"
    elif not driver:
        path, driver = f"{path}.gpkg", "GPKG"
    table = table if driver in CONTAINERS else ""
    return Destination(
        name, FILE, path, Location(resolved(path), table=table), driver, provider != FILE, whole=not table
    )
