"""`bracketd shoot`: one bracket."""

from typing import Annotated

import typer

from ..daemon_options import Camera, Config, DataDir, Formats, Json, Preset, text_option


def command(
    ev: Annotated[
        str | None,
        text_option("--ev", "auto|LIST", "Stops around the present setting. [default: -2,0,2]"),
    ] = None,
    apertures: Annotated[
        str | None, text_option("--apertures", "LIST", "An aperture bracket, such as 8,4,2.8.")
    ] = None,
    isos: Annotated[
        str | None, text_option("--isos", "LIST", "An ISO bracket, such as 100,400,1600.")
    ] = None,
    equal_exposure: Annotated[
        bool,
        typer.Option("--equal-exposure", help="Let the shutter make up for aperture and ISO."),
    ] = False,
    shutter: Annotated[
        str | None, text_option("--shutter", "TIME", "The speed to bracket around, such as 1/250.")
    ] = None,
    f_number: Annotated[
        str | None, text_option("--f-number", "N", "The aperture, such as f/8.")
    ] = None,
    iso: Annotated[str | None, text_option("--iso", "N", "The ISO.")] = None,
    repeats: Annotated[
        int | None, text_option("--repeats", "N", "Frames at each step, for less noise.")
    ] = None,
    order: Annotated[
        str | None,
        text_option("--order", "NAME", "given, dark-first, bright-first or middle-first."),
    ] = None,
    preset: Preset = None,
    formats: Formats = None,
    no_process: Annotated[
        bool, typer.Option("--no-process", help="Store the frames and make no outputs.")
    ] = False,
    camera: Camera = None,
    data_dir: DataDir = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Shoot and process one bracket, and print where the results are.

    It goes through the daemon if one owns the data folder, and else works on its own. The
    camera's settings are restored afterwards.

    \b
    Examples:
      bracketd shoot --camera sim --ev=-4,-2,0,2,4
      bracketd shoot --ev=auto --json
    """
    from ..owner import follow, owner_of, report

    options = {
        "evs": ev,
        "apertures": apertures,
        "isos": isos,
        "equal_exposure": equal_exposure or None,
        "shutter_s": shutter,
        "f_number": f_number,
        "iso": iso,
        "repeats": repeats,
        "order": order,
        "preset": preset,
        "formats": formats,
        "process": False if no_process else None,
    }
    request = {key: value for key, value in options.items() if value is not None}
    with owner_of(data_dir, config, camera=camera, warm=not no_process) as owner:
        bracket = follow(owner, owner.submit(request), quiet=as_json)
    report(bracket, as_json=as_json)
