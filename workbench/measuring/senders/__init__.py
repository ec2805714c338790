"""Senders: the rules for when a device puts an update on the link. Each has a class."""

import math
from dataclasses import fields, replace
from typing import Any

from agecode.formulations import checks
from agecode.formulations.device import PLAIN, Device, SenderName, checked_sender
from agecode.formulations.errors import InputError
from agecode.measuring.senders.base import Sender
from agecode.measuring.senders.blocking import Blocking
from agecode.measuring.senders.changes import Changes
from agecode.measuring.senders.latest import Latest

__all__ = [
    "Blocking",
    "Changes",
    "Latest",
    "Sender",
    "checked_settings",
    "device_with",
    "sender_of",
]

_CLASSES: dict[SenderName, type[Sender]] = {each.name: each for each in (Blocking, Latest, Changes)}
_MOST_REPEATS = 10**6
_SHORTEST_HEARTBEAT = 1e-12
_WIDEST_DEADBAND = 1e100


def sender_of(device: Device) -> Sender:
    kind = _CLASSES[device.sender]
    return kind(**{each.name: getattr(device, each.name) for each in fields(kind)})


def checked_settings(
    repeats: Any = None, heartbeat: Any = None, deadband: Any = None
) -> dict[str, Any]:
    """The settings that were given, as a `Device` holds them. An infinite heartbeat is none."""
    settings: dict[str, Any] = {}
    if repeats is not None:
        settings["repeats"] = checks.whole("The number of repeats", repeats, 0, _MOST_REPEATS)
    if heartbeat is not None:
        period = checks.number("The heartbeat", heartbeat, _SHORTEST_HEARTBEAT)
        settings["heartbeat"] = None if period == math.inf else period
    if deadband is not None:
        settings["deadband"] = checks.number("The deadband", deadband, 0, _WIDEST_DEADBAND)
    return settings


def device_with(device: Device, sender: object = None, **given: Any) -> Device:
    """A device with a user's choice of sender and settings. What is None stays as it is.

    A setting implies the sender "changes". A new sender starts without settings.
    """
    settings = checked_settings(**given)
    implied = Changes.name if settings else device.sender
    name = implied if sender is None else checked_sender(sender)
    if name != device.sender:
        device = replace(device, sender=name, **PLAIN.settings)
    own = {each.name for each in fields(_CLASSES[name])}
    for setting, value in settings.items():
        if value and setting not in own:
            raise InputError(
                f"The sender {name!r} has no {setting}: that is a setting of {Changes.name!r}."
            )
    return replace(device, **settings)
