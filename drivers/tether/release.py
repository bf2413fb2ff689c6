"""Releasing the shutter: a plain shot, one with the mirror up, and bulb."""

import logging
from contextlib import suppress

from ..faults import Busy, CameraError, ConnectionLost, FocusFailed, Unsupported
from .inbox import Inbox
from .menu import Menu, bulb_choice, is_bulb
from .patience import patiently

log = logging.getLogger(__name__)

_SECOND_TRY_AFTER_S = 0.5
_KEEP_AWAKE_S = 5.0


def trigger(menu: Menu, inbox: Inbox) -> None:
    """Shoot once. A body that refuses may have shot anyway, so look before asking again."""
    waiting = len(inbox.files)

    def has_shot() -> bool:
        inbox.drain()
        return len(inbox.files) > waiting

    try:
        patiently(menu.link.trigger, menu.clock, has_shot)
    except CameraError as error:
        if type(error) not in (CameraError, FocusFailed):
            raise
        log.warning("%s; trying once more", error.problem)
        menu.clock.sleep(_SECOND_TRY_AFTER_S)
        if not has_shot():
            patiently(menu.link.trigger, menu.clock, has_shot)


def raise_mirror(menu: Menu) -> None:
    """Give the first of the two presses that some bodies need in mirror lock-up."""
    for step in menu.button() or ():
        patiently(step, menu.clock)


def select_bulb(menu: Menu) -> None:
    shutter = menu.find(menu.vendor.shutter)
    if shutter and not shutter.read_only and (choice := bulb_choice(shutter)):
        menu.set(shutter, choice)


def hold_open(menu: Menu, inbox: Inbox, seconds: float) -> float:
    """Expose in bulb, and return how long the host measured the shutter to be open."""
    button = menu.button()
    if button is None:
        raise _no_bulb(menu)
    press, release = button
    try:
        patiently(press, menu.clock)
    except CameraError as error:
        with suppress(CameraError):
            release()
        # Bodies that list bulb but lack it fail with any error; a real loss fails the read too.
        if type(error) in (CameraError, ConnectionLost) and menu.find(menu.vendor.shutter):
            raise _no_bulb(menu) from error
        raise
    opened = closed = menu.clock.monotonic()

    def close() -> None:
        # The time of asking: the answer may wait until the frame has been read out.
        nonlocal closed
        closed = menu.clock.monotonic()
        release()

    try:
        while (left_s := opened + seconds - menu.clock.monotonic()) > 2 * _KEEP_AWAKE_S:
            menu.clock.sleep(_KEEP_AWAKE_S)
            with suppress(Busy):
                inbox.drain()
        menu.clock.sleep(max(left_s, 0))
    finally:
        patiently(close, menu.clock)
    return closed - opened


def close_stray_bulb(menu: Menu) -> None:
    """End an exposure that a process which died may have left running."""
    if is_bulb(menu.value(menu.vendor.shutter)) and (button := menu.button()):
        with suppress(CameraError):
            button[1]()


def _no_bulb(menu: Menu) -> Unsupported:
    return Unsupported(
        f"the {menu.link.model} does not let the host time a bulb exposure",
        "keep to its own shutter speeds, with a higher ISO or a wider aperture",
    )
