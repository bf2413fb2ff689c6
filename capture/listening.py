"""Listen mode: shots from the camera's own shutter, gathered into brackets."""

from collections.abc import Sequence

from ..config.daemon import ListenSettings
from ..config.files import sync
from ..config.limits import MAX_FRAMES
from .children.session import Stored
from .context import Context
from .settings import BracketRequest
from .store import layout
from .store.record import Frame

# The next frame cannot be seen until it ends, and may be this many times the longest so far.
_NEXT_FRAME_FACTOR = 8
_LONGEST_UNSEEN_S = 64.0


def belongs(frames: Sequence[Frame], new: Frame, settings: ListenSettings) -> bool:
    """Whether a shot continues a bracket, or begins the next."""
    last = frames[-1]
    if last.taken_at and new.taken_at:
        pause_s = (new.taken_at - last.taken_at).total_seconds() - (last.true_shutter_s or 0)
        # Noise reduction adds a dark frame as long as the exposure; and a press may be dated by
        # the arrival of its file, which is after its own exposure.
        if pause_s > settings.gap_s + (last.true_shutter_s or 0) + (new.true_shutter_s or 0):
            return False
    if settings.frames or new.shutter_s is None:
        return True
    return _exposure(new) not in map(_exposure, frames)


def _exposure(frame: Frame) -> tuple[float | None, ...]:
    return frame.shutter_s, frame.f_number, frame.iso


class Listener:
    def __init__(self, context: Context) -> None:
        self._context, self._store = context, context.store
        self._open_id: str | None = None
        self._close_at = 0.0

    @property
    def gathering(self) -> bool:
        return self._open_id is not None

    def add(self, stored: Stored) -> None:
        """Move a shot from the folder of loose ones into its bracket."""
        settings, frame = self._context.settings.listen, stored.frame
        bracket_id = self._bracket_for(frame)
        loose, folder = layout.loose_folder(self._store.root), self._store.folder(bracket_id)
        stem = layout.next_frame_stem(folder)
        for file in (frame, *frame.companions):
            name = f"{stem}.{file.path.partition('.')[2]}"
            (loose / file.path).rename(folder / name)
            file.path = name
        sync(folder)
        with self._store.editing(bracket_id) as bracket:
            bracket.frames.append(frame)
            bracket.warn(*stored.warnings)
        self._context.frame_arrived(bracket)
        longest_s = max(frame.true_shutter_s or 0 for frame in bracket.frames)
        unseen_s = min(_NEXT_FRAME_FACTOR * longest_s, _LONGEST_UNSEEN_S + longest_s)
        self._close_at = self._context.clock.monotonic() + settings.gap_s + unseen_s
        if len(bracket.frames) >= (settings.frames or MAX_FRAMES):
            self.close()

    def close_if_quiet(self) -> None:
        if self._context.clock.monotonic() > self._close_at:
            self.close()

    def close(self) -> None:
        bracket_id, self._open_id = self._open_id, None
        for bracket in self._store.read_all([bracket_id] if bracket_id else []):
            size, expected = len(bracket.frames), self._context.settings.listen.frames
            if expected and size < expected:
                self._context.warn(bracket.id, f"only {size} of {expected} frames arrived")
            self._context.captured(bracket.id)

    def _bracket_for(self, frame: Frame) -> str:
        settings = self._context.settings
        for bracket in self._store.read_all([self._open_id] if self._open_id else []):
            gathering = bracket.state == "capturing"
            if gathering and (
                not bracket.frames or belongs(bracket.frames, frame, settings.listen)
            ):
                return bracket.id
        self.close()
        job = settings.resolve(BracketRequest(preset=settings.listen.preset))
        self._open_id = self._store.create(state="capturing", source="listen", **job.fields()).id
        return self._open_id
