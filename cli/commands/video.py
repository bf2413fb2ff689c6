"""`bracketd video`: the frames of a timelapse in, a video and a plot of the run out."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.errors import InputError
from ...config.validation import validate
from ...pipeline.video.settings import CODECS, TRANSFERS, VideoSettings
from .. import sequence_options, tone_options
from ..completion import completing
from ..daemon_options import Config, DataDir, Json
from ..progress import progress, warn

if TYPE_CHECKING:
    from ...pipeline.video.make import Made
    from ...pipeline.video.sources import Source


def _option(metavar: str, text: str, choices: Any = ()) -> Any:
    return typer.Option(metavar=metavar, help=text, autocompletion=completing(choices))


def command(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FOLDER|FRAME]...",
            help="A batch's output folder, or pictures or radiance maps in order.",
            readable=False,
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="OUT", help="The video: .mp4, .mov, .mkv or .webm."),
    ] = None,
    timelapse: Annotated[
        str | None, _option("ID|last", "Take the frames of one of the daemon's timelapses.")
    ] = None,
    plot: Annotated[
        Path | None, _option("FILE", "Plot exposure and brightness: .png, .svg or .pdf.")
    ] = None,
    codec: Annotated[
        str | None,
        _option(
            "NAME",
            "h264; hevc or av1, in HDR10; or prores. [default: h264; .mov: prores; .webm: av1]",
            CODECS,
        ),
    ] = None,
    fps: Annotated[str | None, _option("RATE", "Frames a second. [default: 25]")] = None,
    size: Annotated[
        str | None,
        _option("SIZE", "1920x1080, 1920, 1080p or 4k. [default: the frames', up to 4k]"),
    ] = None,
    crop: Annotated[
        str | None, _option("CROP", "A shape such as 16:9, or X,Y,WIDTH,HEIGHT.")
    ] = None,
    hdr: Annotated[
        bool | None, typer.Option("--hdr/--sdr", help="Override what is usual for the codec.")
    ] = None,
    peak: Annotated[str | None, _option("CD_M2", "HDR's brightest level. [default: 1000]")] = None,
    transfer: Annotated[
        str | None, _option("NAME", "SDR's curve: srgb, or bt709 for gamma 2.4.", TRANSFERS)
    ] = None,
    crf: Annotated[str | None, _option("N", "1 to 51; lower is better and larger.")] = None,
    skip_bad: Annotated[
        bool, typer.Option("--skip-bad", help="Leave out frames that cannot be read.")
    ] = False,
    tonemap: tone_options.Tonemap = None,
    look: tone_options.Look = None,
    exposure: tone_options.Exposure = None,
    param: tone_options.Param = None,
    smoothing: sequence_options.Smoothing = None,
    night: sequence_options.Night = None,
    deflicker: Annotated[
        bool, typer.Option("--deflicker", help="For radiance that was not merged as a timelapse.")
    ] = False,
    data_dir: DataDir = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Make a video of a timelapse, and plot its exposure and brightness.

    \b
    Examples:
      bracketd video frames -o sunset.mp4 --size 1920x1080 --plot sunset.png
      bracketd video frames -o sunset-hdr.mp4 --codec hevc --fps 30 --crop 16:9
      bracketd video --timelapse last -o sunset.mov
    """
    given = {"codec": codec, "fps": fps, "size": size, "crop": crop, "hdr": hdr, "peak": peak}
    given |= {"transfer": transfer, "crf": crf, "skip_bad": skip_bad}
    try:
        settings = validate(VideoSettings, {k: v for k, v in given.items() if v is not None})
    except InputError as error:
        raise InputError(f"--{error}") from None
    tones = tone_options.tone_settings(tonemap, look, exposure, param=param)
    sequence = sequence_options.sequence_settings(deflicker, smoothing, night)
    if output is None and plot is None:
        raise InputError("give a video to write with -o, a plot with --plot, or both")
    if bool(inputs) == (timelapse is not None):
        raise InputError("give a folder or frames, or else --timelapse ID")
    is_hdr = bool(output and settings.for_file(output).hdr)

    from ...pipeline.recipe import Recipe
    from ...pipeline.video.make import make_video
    from ...pipeline.video.sources import sources_in

    # Tone mapping takes radiance, as HDR does.
    wants_radiance = is_hdr or deflicker or any((tonemap, look, exposure, param, smoothing, night))
    if timelapse is None:
        sources = sources_in(inputs or [], wants_radiance, [plot] if plot else [])
    else:
        sources = _of_timelapse(timelapse, data_dir, config, wants_radiance)
    with progress() as show:
        made = make_video(
            sources,
            output,
            plot,
            settings,
            Recipe(tonemap=tones, sequence=sequence),
            lambda doing, done, count: show(f"{doing} frame {done + 1} of {count}"),
        )
    warn(made.warnings)
    print(json.dumps(asdict(made), indent=2) if as_json else _describe(made, output, plot))


def _of_timelapse(
    name: str, data_dir: Path | None, config: Path | None, wants_radiance: bool
) -> "list[Source]":
    from ...capture.timelapse.record import all_ids, brackets_of
    from ...config.places import find_data_dir
    from ...pipeline.sequence.log import record_of
    from ...pipeline.video.sources import one_of_each

    root, name = find_data_dir(data_dir, config), name.strip()
    if name.casefold() in ("last", "latest"):
        name = next(iter(all_ids(root)), "")
        if not name:
            raise InputError(f"{root}: holds no timelapse; --data-dir names another folder")
    files, records, count = [], {}, 0
    for folder, bracket in brackets_of(root, name, lambda problem: warn([problem])):
        count += 1
        files += [folder / stored.path for stored in bracket.outputs]
        if record := (bracket.report or {}).get("sequence"):
            records[bracket.id] = record_of(record, folder)
    sources = one_of_each(files, records, wants_radiance)
    if not sources:
        raise InputError(f"timelapse {name} has no processed brackets yet")
    if len(sources) < count:
        warn([f"{count - len(sources)} of the {count} brackets have no output, and were left out"])
    return sources


def _describe(made: "Made", output: Path | None, plot: Path | None) -> str:
    lines = [f"{plot}: a plot of {made.frames} frames"] if plot else []
    if output and made.fps:
        kind = f"{made.codec}{', HDR' * made.hdr}, {made.width}x{made.height}"
        length = f"{made.frames} frames at {made.fps:.5g} a second, {made.frames / made.fps:.1f} s"
        lines.insert(0, f"{output}: {kind}, {length}")
    return "\n".join(lines)
