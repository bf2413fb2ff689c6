"""`bracketd calibrate`: measure a camera, from files or by shooting."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ...config.errors import InputError
from ...config.files import replacing
from ...pipeline.io.outputs import check_paths
from ...pipeline.merge.times import read_times
from .. import merge_options as options
from ..daemon_options import Camera, Config, DataDir
from ..progress import progress, warn

command = typer.Typer(no_args_is_help=True, help="Measure a camera, from files or by shooting.")

Frames = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[FRAME...]", help="Without any, the camera shoots.", readable=False),
]
Out = Annotated[Path, typer.Option("-o", "--output", metavar="OUT", help="The file to write.")]

# Uneven steps tie the curve down between the levels that even ones would keep matching.
_RESPONSE_BRACKET = {"evs": [-5, -3, -2, -1, -1 / 3, 1, 2, 4]}
_NOISE_BRACKET = {"evs": [-8, -4, -2, 0, 2, 5], "repeats": 2}


@command.command()
def response(
    out: Out,
    frames: Frames = None,
    times: options.Times = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="debevec or robertson.  [default: debevec]")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="The plot.  [default: OUT, ending in .png]")
    ] = None,
    camera: Camera = None,
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Recover the tone curve of a camera's JPEGs, for `merge --response FILE`, and plot it.

    Use a bracket of a still scene with smooth gradients from dark to bright.

    \b
    Example:
      bracketd calibrate response IMG_*.JPG -o neutral.json
    """
    from ...pipeline.calibration.files import encoded

    plot = plot or out.with_suffix(".png")
    check_paths([out, plot], frames or ())
    recipe = options.recipe_from(response=method)
    frames = frames or _shoot(_RESPONSE_BRACKET, data_dir, config, camera, jpeg=True)
    if times is not None:
        recipe = options.recipe_from(response=method, times=read_times(times, frames))
    with progress():
        from ...pipeline.calibration.response import calibrate_response, plot_png

        curve, warnings = calibrate_response(frames, recipe)
        with replacing([out, plot]) as (partial_curve, partial_plot):
            partial_curve.write_bytes(encoded(curve))
            partial_plot.write_bytes(plot_png(curve))
    warn(warnings)
    print(f"{out}\n{plot}")


@command.command()
def noise(
    out: Out,
    frames: Frames = None,
    keep: Annotated[
        bool, typer.Option("--store/--no-store", help="Have later merges use it automatically.")
    ] = True,
    camera: Camera = None,
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Measure a sensor's gain, read noise, black level, clipping level and hot pixels.

    Use RAW frames of a still scene from a tripod, from nearly black to clipped. Two of each
    exposure and two with the lens cap on give the best result. Each ISO gets its own model.

    \b
    Example:
      bracketd calibrate noise IMG_*.CR3 -o sensor.json
    """
    from ...pipeline.calibration.files import encoded, store

    check_paths([out], frames or ())
    frames = frames or _shoot(_NOISE_BRACKET, data_dir, config, camera, jpeg=False)
    with progress():
        from ...pipeline.calibration.noise import calibrate_noise

        models = calibrate_noise(frames)
    with replacing([out]) as (partial,):
        partial.write_bytes(encoded(models))
        stored = [store(sensor) if keep else None for sensor in models.sensors]
    for sensor, path in zip(models.sensors, stored, strict=True):
        black = "/".join(f"{level:.1f}" for level in sensor.black_dn)
        print(
            f"{sensor.model or 'camera'} at ISO {sensor.iso or 0:g}: "
            f"{sensor.gain_dn_per_electron:.3g} DN per electron, "
            f"read noise {sensor.read_noise_dn:.3g} DN, black {black}, "
            + (f"clips at {sensor.clip_dn:g}, " if sensor.clip_dn else "clipping not reached, ")
            + f"{len(sensor.hot_pixels)} hot pixels"
        )
        if path:
            print(f"stored as {path}")
        elif keep:
            warn([f"the files do not name their camera, so give merge --noise {out}"])


def _text(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


@command.command()
def psf(
    frames: Frames = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="OUT",
            help="An image (.exr, .tif, .pfm, .hdr, linear .png), or a lens profile to add to.",
        ),
    ] = None,
    lens: Annotated[
        str | None, _text("--lens", "NAME|FILE", "A lens profile to add to, or to start OUT from.")
    ] = None,
    distance: Annotated[
        str | None,
        _text("--distance", "M", "From the lens to the pinhole. The camera can shoot a list."),
    ] = None,
    off: Annotated[
        list[Path] | None,
        _text("--off", "FRAME", "A frame with the LED off, or a folder of them. Repeatable."),
    ] = None,
    threshold: Annotated[
        str | None,
        _text("--threshold", "noise|paper|SHARE", "What counts as no light.  [default: noise]"),
    ] = None,
    per_exposure: Annotated[
        bool, typer.Option("--per-exposure", help="Also write the PSF of each frame alone.")
    ] = False,
    centre: Annotated[
        str | None,
        _text("--centre", "outline|centroid", "What goes in the middle.  [default: outline]"),
    ] = None,
    region: Annotated[
        str | None, _text("--region", "X,Y,W,H", "Look here only, and take all light as one spot.")
    ] = None,
    plot: Annotated[
        Path | None, _text("--plot", "PNG", "The PSF and its MTF.  [default: OUT-plot.png]")
    ] = None,
    times: options.Times = None,
    response: options.Response = None,
    apertures: Annotated[
        str | None, _text("--apertures", "LIST", "Shoot at each of these, such as 2,2.8,4.")
    ] = None,
    positions: Annotated[
        str | None,
        _text("--positions", "LIST", "Shoot at each: centre, left, top-right…, corners, grid."),
    ] = None,
    ev: Annotated[
        str | None, _text("--ev", "LIST", "Stops around the metered spot.  [default: -2,0,2]")
    ] = None,
    repeats: Annotated[
        int | None, _text("--repeats", "N", "Frames at each step, for less noise.")
    ] = None,
    camera: Camera = None,
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Measure a lens's point spread function from an LED behind a pinhole, and plot its MTF.

    Give RAW or JPEG frames, or one HDR file. Without any, the camera meters and shoots with the
    LED on and off, through the daemon if one is running.

    \b
    Examples:
      bracketd calibrate psf IMG_*.CR3 --off dark/ -o psf.exr
      bracketd calibrate psf --camera sim -o psf.exr
      bracketd calibrate psf --lens my-50mm --distance 1.5,3 --positions centre,corners
    """
    from ..psf_run import Run, from_camera, from_files, refuse_any

    fields = options.response_fields(response)
    if times is not None and frames:
        fields["times"] = read_times(times, frames)
    run = Run.of(
        out,
        lens,
        plot,
        options.recipe_from(**fields),
        threshold=threshold,
        per_exposure=per_exposure,
        centre=centre,
        region=region,
    )
    shooting = {"apertures": apertures, "positions": positions, "ev": ev, "repeats": repeats}
    if frames:
        refuse_any(shooting | {"camera": camera}, "is for shooting; leave it out, or the frames")
        from_files(run, frames, off or [], distance)
    else:
        refuse_any({"off": off, "times": times}, "goes with frames; give those with the LED on too")
        from_camera(run, shooting | {"distance": distance}, data_dir, config, camera)


def _shoot(
    request: dict[str, Any],
    data_dir: Path | None,
    config: Path | None,
    camera: str | None,
    *,
    jpeg: bool,
) -> list[Path]:
    """Shoot a bracket, and return its files of one kind."""
    from ..owner import follow, owner_of, report

    with owner_of(data_dir, config, camera=camera) as owner:
        bracket = follow(owner, owner.submit(request | {"process": False}), quiet=False)
    if bracket["error"]:
        report(bracket, as_json=False)
    files = [file for frame in bracket["frames"] for file in (frame, *frame["companions"])]
    paths = [Path(file["path"]) for file in files]
    chosen = [path for path in paths if (path.suffix.lower() in (".jpg", ".jpeg")) == jpeg]
    if not chosen:
        kind = "JPEG" if jpeg else "RAW"
        raise InputError(f"the camera delivered no {kind} files; set its image format to {kind}")
    return chosen
