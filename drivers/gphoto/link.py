"""A session with a real body. All that is peculiar to the python-gphoto2 binding is here."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import gphoto2 as gp

from ..camera import Setting
from ..clock import Clock
from ..faults import CardFull, NotFound, Unsupported
from ..tether.link import RemoteFile
from .errors import BAD_PARAMETERS, NOT_SUPPORTED, fault_for

log = logging.getLogger(__name__)

_TEXT_TYPES = (gp.GP_WIDGET_TEXT, gp.GP_WIDGET_RADIO, gp.GP_WIDGET_MENU)
_LIST_TYPES = (gp.GP_WIDGET_RADIO, gp.GP_WIDGET_MENU)
_NUMBER_TYPES = {gp.GP_WIDGET_TOGGLE: int, gp.GP_WIDGET_DATE: int, gp.GP_WIDGET_RANGE: float}
_STORE_FULL_EVENT = "400a"
_LONGEST_WAIT_MS = 200
_IDLE_S = 0.005
_LONGEST_EVENT_BURST_S = 2.0


@contextmanager
def translated(doing: str, port: str = "") -> Iterator[None]:
    """Turn the library's errors into faults, with the help of what it logs meanwhile."""
    messages: list[str] = []
    # The callback ends when this handle is dropped.
    handle = gp.gp_log_add_func(gp.GP_LOG_ERROR, lambda _l, _d, text, *_: messages.append(text))
    try:
        yield
    except gp.GPhoto2Error as error:
        for message in messages:
            log.info("libgphoto2: %s", message)
        raise fault_for(error.code, doing, messages, port) from None
    finally:
        del handle


@contextmanager
def port_info(port: str) -> Iterator[Any]:
    """A port's description, which loses its path once the list that it came from is gone."""
    ports = gp.PortInfoList()
    ports.load()
    yield ports[ports.lookup_path(port)]


class GPhotoLink:
    """See `Link`. It cannot be opened twice: reusing a closed handle corrupts the heap."""

    def __init__(self, model: str, port: str, clock: Clock) -> None:
        self.model, self.port, self._clock = model, port, clock
        self._handle = handle = gp.Camera()
        with translated(f"open the {model}", port), port_info(port) as info:
            handle.set_port_info(info)
            models = gp.CameraAbilitiesList()
            models.load()
            with suppress(gp.GPhoto2Error):  # The library finds an unlisted model by itself.
                handle.set_abilities(models[models.lookup_model(model)])
            handle.init()
            abilities = handle.get_abilities()
        self.model = model or abilities.model
        self.has_preview = bool(abilities.operations & gp.GP_OPERATION_CAPTURE_PREVIEW)

    @contextmanager
    def _session(self, doing: str) -> Iterator[Any]:
        if self._handle is None:
            raise NotFound(f"cannot {doing}: the camera has been closed")
        with translated(doing, self.port):
            yield self._handle

    def names(self) -> list[str]:
        with self._session("list the settings") as camera:
            names = camera.list_config()
            return [names.get_name(index) for index in range(names.count())]

    def read(self, name: str) -> Setting | None:
        with self._session(f"read {name}") as camera:
            try:
                widget = camera.get_single_config(name)
            except gp.GPhoto2Error as error:
                if error.code in (BAD_PARAMETERS, NOT_SUPPORTED):
                    return None
                raise
            choices = widget.get_choices() if widget.get_type() in _LIST_TYPES else ()
            return Setting(
                name=name,
                value=_value_of(widget),
                choices=tuple(choices),
                read_only=bool(widget.get_readonly()),
            )

    def write(self, name: str, value: str) -> None:
        with self._session(f"set {name} to {value}") as camera:
            widget = camera.get_single_config(name)
            try:
                widget.set_value(_NUMBER_TYPES.get(widget.get_type(), str)(value))
            except (ValueError, OverflowError):
                raise Unsupported(f"{name} takes a number, not {value!r}") from None
            camera.set_single_config(name, widget)

    def trigger(self) -> None:
        with self._session("shoot") as camera:
            camera.trigger_capture()

    def next_file(self, timeout_s: float) -> RemoteFile | None:
        deadline = self._clock.monotonic() + timeout_s
        with self._session("hear from the camera") as camera:
            while (left_s := deadline - self._clock.monotonic()) > -_LONGEST_EVENT_BURST_S:
                kind, data = camera.wait_for_event(max(min(int(left_s * 1e3), _LONGEST_WAIT_MS), 1))
                if kind == gp.GP_EVENT_FILE_ADDED:
                    return RemoteFile(data.folder, data.name)
                if kind == gp.GP_EVENT_UNKNOWN and f"Event {_STORE_FULL_EVENT}" in (data or ""):
                    raise CardFull("the camera's card is full")
                if kind == gp.GP_EVENT_TIMEOUT:
                    if self._clock.monotonic() >= deadline:
                        break
                    self._clock.sleep(_IDLE_S)  # Some drivers time out at once.
        return None

    def size(self, file: RemoteFile) -> int | None:
        with self._session(f"look up {file.name}") as camera, suppress(gp.GPhoto2Error):
            info = camera.file_get_info(file.folder, file.name)
            return int(info.file.size) if info.file.fields & gp.GP_FILE_INFO_SIZE else None
        return None

    def download(self, file: RemoteFile) -> bytes:
        with self._session(f"download {file.name}") as camera:
            return _bytes_of(camera.file_get(file.folder, file.name, gp.GP_FILE_TYPE_NORMAL))

    def delete(self, file: RemoteFile) -> None:
        with self._session(f"delete {file.name}") as camera:
            camera.file_delete(file.folder, file.name)

    def preview(self) -> bytes:
        with self._session("show live view") as camera:
            return _bytes_of(camera.capture_preview())

    def card_free_bytes(self) -> int | None:
        with self._session("look at the card") as camera, suppress(gp.GPhoto2Error):
            stores = camera.get_storageinfo()
            rooms = [s.freekbytes for s in stores if s.fields & gp.GP_STORAGEINFO_FREESPACEKBYTES]
            return int(max(rooms)) * 1024 if rooms else None
        return None

    def close(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            with suppress(gp.GPhoto2Error):
                handle.exit()


def _value_of(widget: Any) -> str | None:
    # Asking for a text that was never set crashes the binding. A fresh widget that has one
    # counts as changed.
    if widget.get_type() in _TEXT_TYPES:
        return str(widget.get_value()) if widget.changed() else None
    if widget.get_type() == gp.GP_WIDGET_RANGE:
        return f"{widget.get_value():g}"
    return str(widget.get_value()) if widget.get_type() in _NUMBER_TYPES else None


def _bytes_of(file: Any) -> bytes:
    """Copy while the argument keeps the file alive; its buffer alone does not."""
    return bytes(file.get_data_and_size())
