"""What is to be made of each bracket, and what each file depends on. Light to import."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...config.errors import InputError
from ...config.values import parse_choice
from ..calibration.files import stored_path
from ..io.formats import FORMATS, Format, format_for_suffix
from ..merge.times import read_times
from ..recipe import Recipe
from .groups import Group
from .ledger import FOLDER, Ledger, identity, key_of

_SETTINGS_OF = {
    "exr": ("precision", "exr_compression"),
    "dng": ("precision",),
    **dict.fromkeys(("jpeg", "ultrahdr", "avif", "residual"), ("quality",)),
}


@dataclass(frozen=True)
class Target:
    """A file to make."""

    path: str
    """From the output folder."""
    format: str
    key: str


@dataclass(frozen=True, kw_only=True)
class Job:
    """One bracket's work. All paths are absolute, so that any machine can do it."""

    name: str
    frames: tuple[Path, ...]
    source: str
    recipe: Recipe
    ledger: Ledger
    staging: Path
    outputs: tuple[Target, ...]
    radiance: Target | None
    """Where the merge is kept, so that another picture can be made without it."""
    merges: tuple[Target, ...] = ()
    """Where this or an earlier run may have kept it."""
    survey: Target | None = None
    shared: Mapping[str, Any] | None = None
    adjustment: Mapping[str, Any] | None = None

    def missing(self) -> list[Target]:
        """The outputs that are absent, or were made from something else."""
        record = self.ledger.read(self.name)
        return [t for t in self.outputs if not self.ledger.holds(record, t.path, t.key)]

    def has(self, target: Target | None) -> bool:
        """Whether a file is up to date."""
        record = self.ledger.read(self.name)
        return target is not None and self.ledger.holds(record, target.path, target.key)

    def kept_merge(self) -> Path | None:
        """A file that holds this bracket's radiance, if there is one."""
        return next((self.ledger.folder / t.path for t in self.merges if self.has(t)), None)

    def adjusted(self, adjustment: Mapping[str, Any]) -> "Job":
        """The job with its place in a sequence, on which its outputs then depend."""
        untoned = {name: part for name, part in adjustment.items() if name != "statistics"}
        outputs = tuple(
            replace(
                t, key=key_of(t.key, adjustment if FORMATS[t.format].holds_picture else untoned)
            )
            for t in self.outputs
        )
        return replace(self, adjustment=adjustment, outputs=outputs)


def parse_formats(texts: Iterable[str]) -> tuple[Format, ...]:
    """Read names or suffixes, such as `exr`, `.JPG`, `ultrahdr:jpg` or `exr,jpg`."""
    words = [word for text in texts for word in text.replace(",", " ").replace(";", " ").split()]
    if not words:
        raise InputError("--format: give a name such as exr or jpg")
    formats = []
    for word in words:
        name = word.partition(":")[0].lstrip(".").casefold()
        try:
            by_suffix = format_for_suffix(f".{name}")
            formats.append(by_suffix or FORMATS[parse_choice(name, FORMATS)])
        except InputError as error:
            raise InputError(f"--format: {error}") from None
    return tuple(dict.fromkeys(formats))


def calibrations_key() -> str:
    """Changes with the stored sensor models, which a merge uses without being told."""
    example = stored_path(None, "any", None)
    assert example is not None
    return key_of([path.read_bytes() for path in sorted(example.parent.glob("*.json"))])


@dataclass(frozen=True, kw_only=True)
class Order:
    """What the user asked for, the same for every bracket."""

    recipe: Recipe
    formats: tuple[Format, ...]
    times: str | None = None
    """A list or a file of shutter times, which is read for each bracket's frames."""
    timelapse: bool = False
    cache: bool = True
    """Whether to keep merged radiance that is not among the outputs."""

    @cached_property
    def portable_recipe(self) -> Recipe:
        """The recipe with absolute paths."""
        return Recipe.model_validate(_absolute(self.recipe.model_dump(exclude_defaults=True)))

    @cached_property
    def merge_key(self) -> str:
        """Of everything that the radiance depends on, but the frames."""
        files = [identity(path) for path in self.recipe.paths()]
        merging = self.recipe.model_dump(exclude={"tonemap", "output", "sequence"})
        calibrations = calibrations_key() if self.recipe.use_calibration else None
        return key_of(version("bracketd"), _names_only(merging), files, calibrations)

    def file_names(self, name: str) -> dict[str, Format]:
        """A bracket's outputs. Of formats with one suffix, the less usual ones are named."""
        suffixes = [entry.suffixes[0] for entry in self.formats]
        names = {}
        for entry, suffix in zip(self.formats, suffixes, strict=True):
            plain = suffixes.count(suffix) == 1 or format_for_suffix(suffix) is entry
            names[f"{name}{'' if plain else '-' + entry.name}{suffix}"] = entry
        return names

    def job(
        self, group: Group, ledger: Ledger, staging: Path, shared: Mapping[str, Any] | None = None
    ) -> Job:
        """The job for a bracket; in a timelapse, with what its frames share."""
        recipe = self.recipe_for(group)
        frames = [identity(path) for path in group.frames]
        merged = key_of(self.merge_key, frames, recipe.times, recipe.output.gps, shared)
        tone = None if recipe.fusion else recipe.tonemap.model_dump()

        def output(path: str, entry: Format) -> Target:
            settings = [getattr(recipe.output, name) for name in _SETTINGS_OF.get(entry.name, ())]
            key = key_of(merged, entry.name, settings, tone if entry.holds_picture else None)
            return Target(path, entry.name, key)

        outputs = [output(*named) for named in self.file_names(group.name).items()]
        cache = f"{FOLDER}/cache/{group.name}"
        merges = [Target(f"{cache}.exr", "exr", merged)]
        radiance = merges[0] if self.cache else None
        survey = None
        if self.timelapse:
            key = key_of(merged, tone, recipe.sequence.stabilise)
            survey = Target(f"{cache}.json", "survey", key)
        else:
            merges.append(output(f"{group.name}.exr", FORMATS["exr"]))
            radiance = next((target for target in outputs if target.format == "exr"), radiance)
        return Job(
            name=group.name,
            frames=tuple(path.absolute() for path in group.frames),
            source=key_of(frames[0]),
            recipe=recipe,
            ledger=ledger,
            staging=staging,
            outputs=tuple(outputs),
            radiance=None if recipe.fusion else radiance,
            merges=() if recipe.fusion else tuple(merges),
            survey=survey,
            shared=shared,
        )

    def recipe_for(self, group: Group) -> Recipe:
        """The recipe with a bracket's own shutter times."""
        if self.times is None:
            return self.portable_recipe
        times = read_times(self.times, group.frames)
        return self.portable_recipe.model_copy(update={"times": times})


def _with_paths(value: Any, change: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_paths(item, change) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_paths(item, change) for item in value]
    return change(value) if isinstance(value, Path) else value


def _absolute(value: Any) -> Any:
    return _with_paths(value, Path.absolute)


def _names_only(value: Any) -> Any:
    return _with_paths(value, lambda path: path.name)
