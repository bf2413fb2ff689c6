"""`bracketd lens`: list, show and make lens profiles."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.errors import InputError
from ..optics_options import Json, option, settings_from
from ..progress import warn

if TYPE_CHECKING:
    from ...pipeline.optics.profile import LensProfile

command = typer.Typer(no_args_is_help=True, help="List, show and make lens profiles.")

Name = Annotated[str, typer.Argument(metavar="LENS", help="A name, or a file ending in .json.")]

_FLAGS = {
    "lens": "--description",
    "focal_length_mm": "--focal-length",
    "focus_m": "--focus",
    "pixel_pitch_um": "--pixel-pitch",
    "sensor_width_mm": "--sensor-width",
}


@command.command("list")
def list_profiles(as_json: Json = False) -> None:
    """List the shipped profiles and your own.

    \b
    Example:
      bracketd lens list
    """
    from ...pipeline.optics.profile import known_profiles, load_profile

    profiles = {}
    for path in known_profiles().values():
        try:
            profiles[path] = load_profile(path)
        except InputError as error:
            warn([str(error)])
    if as_json:
        print(json.dumps([_to_json(profile, path) for path, profile in profiles.items()]))
        return
    width = max(len(path.stem) for path in profiles)
    for path, profile in profiles.items():
        print(
            f"{path.stem:{width}}  {profile.focal_length_mm:4g} mm  f/{profile.f_number:<4.3g}  "
            f"{'coded' if profile.mask else 'open ':5}  {len(profile.psfs):2} PSFs  {profile.lens}"
        )


@command.command()
def show(name: Name, as_json: Json = False) -> None:
    """Show a profile: its lens, mask, measured PSFs, and the blur at some distances.

    \b
    Example:
      bracketd lens show coded-50mm
    """
    from ...pipeline.optics.profile import load_profile, profile_path

    profile, path = load_profile(name), profile_path(name)
    print(json.dumps(_to_json(profile, path)) if as_json else _described(profile, path))


@command.command()
def new(
    name: Name,
    focal_length: Annotated[str | None, option("MM", "The true focal length.")] = None,
    f_number: Annotated[
        str | None, option("N", "The aperture; with a mask, the pupil that it is fitted in.")
    ] = None,
    focus: Annotated[str | None, option("M", "The distance that the lens is focused at.")] = None,
    pixel_pitch: Annotated[str | None, option("UM", "The pixels' spacing in micrometres.")] = None,
    sensor_width: Annotated[
        str | None, option("MM", "In place of a pitch, for uncropped pictures of any size.")
    ] = None,
    mask: Annotated[Path | None, option("PNG", "The coded aperture; white is open.")] = None,
    mask_width: Annotated[
        str | None, option("MM", "Its side as seen from the front, in place of --f-number.")
    ] = None,
    description: Annotated[str | None, option("TEXT", "The lens and camera, in words.")] = None,
    base: Annotated[str | None, option("LENS", "Start from this profile.", "--from")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing profile.")] = False,
) -> None:
    """Make a profile for your own lens and mask. `calibrate psf` then adds measurements to it.

    \b
    Examples:
      bracketd lens new my-50 --focal-length 50 --f-number 1.8 --focus 2 \\
          --pixel-pitch 6 --mask mask.png
      bracketd lens new my-50-far --from my-50 --focus 5
    """
    from ...pipeline.io.outputs import check_paths
    from ...pipeline.optics.profile import (
        NOMINAL_WIDTH_PX,
        LensProfile,
        load_profile,
        save_profile,
        writable_path,
    )

    if pixel_pitch and sensor_width:
        raise InputError("--pixel-pitch and --sensor-width both set the scale; give one")
    old = load_profile(base) if base else None
    fields: dict[str, Any] = dict(old) if old else {"lens": Path(name).stem}
    given = {"lens": description, "focal_length_mm": focal_length, "focus_m": focus}
    fields |= {key: value for key, value in given.items() if value is not None}
    # Stand-ins let the other options be checked; the true values follow from those.
    fields["f_number"] = f_number or fields.get("f_number") or (1 if mask_width else None)
    if pixel_pitch or sensor_width:
        fields |= {"pixel_pitch_um": pixel_pitch or 1, "sensor_width_mm": sensor_width}
    if "pixel_pitch_um" not in fields:
        raise InputError("give the camera's --pixel-pitch in micrometres or --sensor-width in mm")
    profile = settings_from(LensProfile, _FLAGS, **fields)
    fields = dict(profile) | _mask_fields(profile, mask, mask_width, refit=bool(f_number))
    if profile.sensor_width_mm:
        fields["pixel_pitch_um"] = profile.for_picture(1, NOMINAL_WIDTH_PX).pixel_pitch_um
    profile = settings_from(LensProfile, _FLAGS, **fields)
    if old and old.psfs and _optics(old) != _optics(profile):
        warn([f"the PSFs of {base} were measured with other optics, and are left out"])
        profile = profile.model_copy(update={"psfs": ()})
    path = writable_path(name)
    check_paths([path])
    if path.exists() and not force:
        raise InputError(f"{path} exists; choose another name, or replace it with --force")
    print(_described(profile, save_profile(profile, path)))


def _optics(profile: "LensProfile") -> object:
    return profile.focal_length_mm, profile.mask and (profile.mask, profile.f_number)


def _mask_fields(
    profile: "LensProfile", picture: Path | None, width: str | None, *, refit: bool
) -> dict[str, Any]:
    """The mask, and the f-number that its width amounts to."""
    import numpy as np

    from ...pipeline.optics.masks import f_number_within, read_mask
    from ...pipeline.optics.settings import SheetSettings

    mask = read_mask(picture).tolist() if picture else profile.mask
    if width and (mask is None or refit):
        raise InputError("--mask-width goes with --mask, and in place of --f-number")
    f_number = profile.f_number
    if width_mm := settings_from(SheetSettings, {"width": "--mask-width"}, width=width).width:
        f_number = round(profile.focal_length_mm / width_mm, 4)
    elif mask and (refit or profile.mask is None):
        f_number = f_number_within(np.array(mask), f_number)
    return {"mask": mask, "f_number": f_number}


def _to_json(profile: "LensProfile", path: Path) -> dict[str, Any]:
    fields = profile.model_dump(exclude={"psfs": {"__all__": {"taps"}}})
    return {"name": path.stem, "path": str(path.absolute())} | fields


def _described(profile: "LensProfile", path: Path) -> str:
    from ...pipeline.optics.kernels import pupil_of, sample_blurs_px
    from ...pipeline.optics.masks import drawn

    pitch = f"{profile.pixel_pitch_um:.4g} µm"
    if profile.sensor_width_mm:
        width_px = 1000 * profile.sensor_width_mm / profile.pixel_pitch_um
        pitch += f" at {width_px:.0f} px; pictures of any size span {profile.sensor_width_mm:g} mm"
    blurs = sample_blurs_px(profile)
    rows = {
        "file": str(path),
        "lens": profile.lens,
        "optics": f"{profile.focal_length_mm:g} mm at f/{profile.f_number:.3g}, "
        f"focused at {profile.focus_m:g} m",
        "pixel pitch": pitch,
        "distance, m": "".join(f"{m:>8.3g}" for m, _ in blurs),
        "blur, px": "".join(f"{px:>+8.1f}" for _, px in blurs),
        "mask": "none",
    }
    if profile.mask:
        mask, width_mm = pupil_of(profile), profile.focal_length_mm / profile.f_number
        rows["mask"] = f"{len(mask)} cells and {width_mm:.2f} mm wide, {mask.mean():.0%} open\n"
        rows["mask"] += drawn(mask)
    rows["PSFs"] = "\n".join(
        f"{psf.distance_m:g} m at f/{psf.f_number:.3g}, {psf.shape[1]}×{psf.shape[0]} px, "
        f"{psf.field[0]:.0%} across and {psf.field[1]:.0%} down"
        for psf in profile.psfs
    )
    rows["PSFs"] = rows["PSFs"] or "none measured; they follow from the aperture's shape"
    return "\n".join(
        f"{key:13}" + text.replace("\n", "\n" + " " * 13) for key, text in rows.items()
    )
