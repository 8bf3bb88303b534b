"""Devices that other packages provide."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points
from inspect import signature

from fleetlife.errors import InputError
from fleetlife.settings.source import Plugin
from fleetlife_edge.sources.device import Device

GROUP = "fleetlife.devices"


def plugin_opener(settings: Plugin, names: list[str]) -> Callable[[], Device]:
    """The entry point, ready to be called with the channel names and its options."""
    installed = entry_points(group=GROUP)
    if settings.name not in installed.names:
        raise InputError(
            f"source.name: no installed package provides the device {settings.name!r}; "
            f"installed are: {', '.join(sorted(installed.names)) or 'none'}"
        )
    factory = installed[settings.name].load()
    try:
        signature(factory).bind(names, **settings.options)
    except TypeError as error:
        raise InputError(f"source.options do not fit {settings.name!r}: {error}") from None
    return partial(factory, names, **settings.options)
