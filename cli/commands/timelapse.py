"""`bracketd timelapse`: start, list, follow, pause, resume or stop one."""

from typing import Annotated, Any

import typer

from ...config.errors import InputError
from ..daemon_options import Camera, Config, DataDir, Formats, Json, Preset, text_option


def _flag(flag: str, text: str) -> Any:
    return typer.Option(flag, help=text)


Text = str | None


def command(
    timelapse_id: Annotated[
        Text, typer.Argument(metavar="[ID]", help="Which to steer. [default: the one that is on]")
    ] = None,
    interval: Annotated[Text, text_option("--interval", "TIME", "Such as 10 or 5min.")] = None,
    count: Annotated[Text, text_option("--count", "N", "Slots, missed ones included.")] = None,
    until: Annotated[
        Text, text_option("--until", "TIME", "06:30, sunrise+1h, +2h or 2027-06-21 06:30.")
    ] = None,
    start: Annotated[Text, text_option("--start", "TIME", "Likewise. [default: now]")] = None,
    window: Annotated[
        list[str] | None,
        text_option("--window", "FROM..TO", "Each day, such as sunset-1h..sunrise. Repeatable."),
    ] = None,
    cron: Annotated[Text, text_option("--cron", "LINE", "In place of an interval.")] = None,
    latitude: Annotated[Text, text_option("--latitude", "DEG", "For the sun's times.")] = None,
    longitude: Annotated[Text, text_option("--longitude", "DEG", "East is positive.")] = None,
    timezone: Annotated[Text, text_option("--timezone", "ZONE", "Such as Europe/Oslo.")] = None,
    name: Annotated[Text, text_option("--name", "TEXT", "What to call it.")] = None,
    ev: Annotated[Text, text_option("--ev", "LIST", "The bracket. [default: -2,0,2]")] = None,
    shutter: Annotated[Text, text_option("--shutter", "TIME", "The speed to begin with.")] = None,
    f_number: Annotated[Text, text_option("--f-number", "N", "The aperture.")] = None,
    iso: Annotated[Text, text_option("--iso", "N", "The ISO; with ramping, the lowest.")] = None,
    preset: Preset = None,
    formats: Formats = None,
    no_ramp: Annotated[bool, _flag("--no-ramp", "Keep one exposure throughout.")] = False,
    max_shutter: Annotated[Text, text_option("--max-shutter", "TIME", "[default: 30s]")] = None,
    max_iso: Annotated[Text, text_option("--max-iso", "N", "[default: 3200]")] = None,
    min_f_number: Annotated[
        Text, text_option("--min-f-number", "N", "Let the ramp open the lens this far.")
    ] = None,
    max_f_number: Annotated[
        Text, text_option("--max-f-number", "N", "Let the ramp close it this far.")
    ] = None,
    headroom: Annotated[
        Text, text_option("--headroom", "EV", "Stops left above the highlights. [default: 1]")
    ] = None,
    process_after: Annotated[
        bool, _flag("--process-after", "Process nothing until the run is over.")
    ] = False,
    no_process: Annotated[bool, _flag("--no-process", "Store the frames only.")] = False,
    no_steady: Annotated[bool, _flag("--no-steady", "Process each bracket by itself.")] = False,
    fps: Annotated[Text, text_option("--fps", "N", "For the clip's length. [default: 25]")] = None,
    dry_run: Annotated[bool, _flag("--dry-run", "Only say what it would take.")] = False,
    detach: Annotated[bool, _flag("--detach", "Leave it to the daemon, and return.")] = False,
    list_all: Annotated[bool, _flag("--list", "List the timelapses.")] = False,
    follow: Annotated[bool, _flag("--follow", "Watch one until it is over.")] = False,
    pause: Annotated[bool, _flag("--pause", "Pause one.")] = False,
    resume: Annotated[bool, _flag("--resume", "Go on with one.")] = False,
    stop: Annotated[bool, _flag("--stop", "End one for good.")] = False,
    camera: Camera = None,
    data_dir: DataDir = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Shoot brackets on a schedule, with the exposure following the light.

    If a daemon owns the data folder it runs the timelapse, and Ctrl-C only ends the watching.
    Otherwise this command runs it, and Ctrl-C pauses it.

    \b
    Examples:
      bracketd timelapse --camera sim --interval 5 --count 3
      bracketd timelapse --interval 1min --window sunset-1h..sunrise+1h \\
          --latitude 59.9 --longitude 10.7 --detach
      bracketd timelapse --pause
    """
    bracket = {"evs": ev, "shutter_s": shutter, "f_number": f_number, "iso": iso}
    bracket |= {"preset": preset, "formats": formats}
    ramp = {"max_shutter_s": max_shutter, "max_iso": max_iso, "headroom_ev": headroom}
    ramp |= {"min_f_number": min_f_number, "max_f_number": max_f_number}
    request = _given(
        interval_s=interval,
        count=count,
        until=until,
        start=start,
        windows=";".join(window) if window else None,
        cron=cron,
        latitude=latitude,
        longitude=longitude,
        timezone=timezone,
        name=name,
        bracket=_given(**bracket, process=False if no_process else None) or None,
        ramp=_given(**ramp, enabled=False if no_ramp else None) or None,
        processing="after" if process_after else None,
        steady=False if no_steady else None,
        fps=fps,
    )
    flags = {"list": list_all, "follow": follow, "pause": pause, "resume": resume, "stop": stop}
    actions = [action for action, is_asked in flags.items() if is_asked]
    if len(actions) + bool(request or dry_run) != 1 or (timelapse_id and not actions):
        raise InputError(
            "give a schedule, such as --interval 10s, or else one of --list, --follow, --pause, "
            "--resume and --stop"
        )

    from ..owner import owner_of
    from ..timelapse_run import Session

    warm = not (no_process or dry_run or detach or list_all or pause or stop)
    with owner_of(data_dir, config, camera=camera, warm=warm) as owner:
        session = Session(owner, as_json=as_json, detach=detach)
        if list_all:
            session.list()
        elif actions:
            session.steer(timelapse_id, actions[0])
        elif dry_run:
            session.estimate(request)
        else:
            session.start(request)


def _given(**options: object) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}
