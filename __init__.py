"""Topologically Safe Snapping, a QGIS Processing plugin. Licensed under the GPL, version 2 or later."""


def classFactory(iface: object) -> object:
    from .processing_provider.plugin import Plugin

    return Plugin()
