"""`bracketd aperture`: design, analyse and print coded apertures."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.errors import InputError
from ...config.files import replacing, write_durably
from ...config.values import parse_choice
from ...pipeline.io.outputs import check_paths
from .. import optics_options as options
from ..optics_options import option, settings_from
from ..progress import progress, warn

if TYPE_CHECKING:
    from ...pipeline.image import Doubles

command = typer.Typer(no_args_is_help=True, help="Design, analyse and print coded apertures.")

_MOST_PLOTTED = 9


def _output(text: str) -> Any:
    return typer.Option("-o", "--output", metavar="OUT", help=text, show_default=False)


@command.command()
def design(
    out: Annotated[Path, _output("The mask: a PNG with one pixel a cell; white is open.")],
    size: Annotated[int | None, option("N", "Cells along a side.", default=11)] = None,
    min_transmission: Annotated[
        str | None, option("SHARE", "The least open share, as 0.6 or 60%.")
    ] = None,
    connected: Annotated[
        bool, typer.Option("--connected", help="Leave no loose piece, so it can be cut from foil.")
    ] = False,
    sigma: options.Sigma = None,
    blur: options.Blur = None,
    count_light: options.CountLight = True,
    prior: options.PriorName = None,
    bracket: options.Bracket = None,
    scene_stops: options.SceneStops = None,
    full_well: options.FullWell = None,
    read_noise: options.ReadNoise = None,
    population: Annotated[int | None, option("N", "Masks in a generation.", default=4000)] = None,
    survivors: Annotated[
        int | None, option("N", "The best masks, which breed.", default="400, or a tenth")
    ] = None,
    crossover: Annotated[str | None, option("P", "Chance to swap a cell.", default=0.2)] = None,
    mutation: Annotated[str | None, option("P", "Chance to flip a cell.", default=0.05)] = None,
    generations: Annotated[int | None, option("N", "Rounds of selection.", default=40)] = None,
    polish: Annotated[
        bool, typer.Option("--polish/--no-polish", help="Improve the best masks cell by cell.")
    ] = True,
    seed: Annotated[int | None, option("N", "The same seed, the same mask.", default=0)] = None,
    as_json: options.Json = False,
) -> None:
    """Search for the mask whose blur can be undone with the least error.

    \b
    Examples:
      bracketd aperture design -o mask.png
      bracketd aperture design -o foil.png --connected --min-transmission 60% --bracket 5x2
    """
    from ...pipeline.optics.settings import SearchSettings

    settings = options.criterion_settings(
        sigma, blur, count_light, prior, bracket, scene_stops, full_well, read_noise
    )
    if survivors is None and population is not None:
        survivors = max(population // 10, 1)
    search = settings_from(
        SearchSettings,
        size=size,
        min_transmission=min_transmission,
        connected=connected,
        population=population,
        survivors=survivors,
        crossover=crossover,
        mutation=mutation,
        generations=generations,
        polish=polish,
        seed=seed,
    )
    _kind_of(out, ["png"])
    check_paths([out], [Path(prior)] if prior else ())
    with progress() as show:
        from ...pipeline.optics.analysis import judge, judge_open_lens
        from ...pipeline.optics.masks import drawn, mask_png
        from ...pipeline.optics.priors import load_prior
        from ...pipeline.optics.search import design_mask

        spectrum = load_prior(settings.prior_name)
        mask = design_mask(search, settings, spectrum, show).astype(float)
        open_lens = judge_open_lens(settings, spectrum)
        row = judge(str(out), mask, settings, spectrum).to_json(open_lens)
        write_durably(out, mask_png(mask))
    table = _table([open_lens.to_json(open_lens), row])
    print(json.dumps(row) if as_json else f"{drawn(mask)}\n\n{table}")


@command.command()
def analyse(
    masks: Annotated[
        list[str], typer.Argument(metavar="MASK...", help="Pictures of masks, or lens profiles.")
    ],
    out: Annotated[
        Path | None, _output("The plot: PNG, SVG or PDF.  [default: MASK-analysis.png]")
    ] = None,
    sigma: options.Sigma = None,
    blur: options.Blur = None,
    count_light: options.CountLight = True,
    prior: options.PriorName = None,
    bracket: options.Bracket = None,
    scene_stops: options.SceneStops = None,
    full_well: options.FullWell = None,
    read_noise: options.ReadNoise = None,
    as_json: options.Json = False,
) -> None:
    """Plot the spectrum, transmission and expected error of masks beside the open lens.

    \b
    Example:
      bracketd aperture analyse mask.png coded-50mm -o analysis.png
    """
    settings = options.criterion_settings(
        sigma, blur, count_light, prior, bracket, scene_stops, full_well, read_noise
    )
    if len(masks) > _MOST_PLOTTED:
        raise InputError(f"a plot holds at most {_MOST_PLOTTED} masks, not {len(masks)}")
    out = out or Path(f"{Path(masks[0]).stem}-analysis.png")
    kind = _kind_of(out, ["png", "svg", "pdf"])
    check_paths([out], map(Path, masks))
    with progress():
        from ...pipeline.optics.analysis import judge, judge_open_lens, plot
        from ...pipeline.optics.priors import load_prior

        spectrum = load_prior(settings.prior_name)
        judged = [judge_open_lens(settings, spectrum)]
        judged += [judge(name, _mask_and_width(name)[0], settings, spectrum) for name in masks]
        write_durably(out, plot(judged, settings, spectrum, kind))
    rows = [each.to_json(judged[0]) for each in judged]
    result = {"open_lens": rows[0], "masks": rows[1:], "plot": str(out)}
    print(json.dumps(result) if as_json else f"{_table(rows)}\n{out}")


@command.command("print")
def print_sheet(
    name: Annotated[str, typer.Argument(metavar="MASK", help="A picture, or a lens profile.")],
    outs: Annotated[
        list[Path] | None, _output("An SVG or PDF; may repeat.  [default: MASK.svg and MASK.pdf]")
    ] = None,
    pupil: Annotated[
        str | None, option("MM", "The diameter of the opening. The open cells just fit in it.")
    ] = None,
    width: Annotated[str | None, option("MM", "The side of the mask, in place of a fit.")] = None,
    disc: Annotated[str | None, option("MM", "The disc to cut out.", default="pupil + 6")] = None,
    paper: Annotated[str | None, option("NAME", "a4 or letter.", default="a4")] = None,
) -> None:
    """Write a page with the mask at true size, cut marks, and rulers to check the scale by.

    \b
    Example, for the front of a 50 mm f/1.8 lens:
      bracketd aperture print mask.png --pupil 50/1.8 --disc 49 -o mask.pdf -o mask.svg
    """
    from ...pipeline.optics.settings import SheetSettings

    settings = settings_from(SheetSettings, pupil=pupil, width=width, disc=disc, paper=paper)
    outs = outs or [Path(f"{Path(name).stem}.{kind}") for kind in ("svg", "pdf")]
    kinds = [_kind_of(out, ["pdf", "svg"]) for out in outs]
    check_paths(outs, [Path(name)])
    with progress():
        from ...pipeline.optics.sheet import sheet, sizes_of

        mask, own_width_mm = _mask_and_width(name)
        if pupil is None and width is None:
            settings = settings.model_copy(update={"width": own_width_mm})
        sizes = sizes_of(mask, settings)
        with replacing(outs) as partials:
            for partial, kind in zip(partials, kinds, strict=True):
                partial.write_bytes(sheet(mask, sizes, settings.paper, Path(name).name, kind))
    print(
        f"mask {sizes.width_mm:.2f} mm wide, on a disc of {sizes.disc_mm:.2f} mm", *outs, sep="\n"
    )


@command.command()
def prior(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="FOLDER|IMAGE...", help="Sharp pictures.", readable=False),
    ],
    out: Annotated[Path, _output("The prior, a JSON file.")],
    kind: Annotated[
        str | None,
        option("NAME", "hdr (linear), ldr (sRGB codes) or log.", default="as the first file is"),
    ] = None,
) -> None:
    """Average the power spectra of pictures, as a prior for designing masks and for deblurring.

    \b
    Example:
      bracketd aperture prior ~/panoramas -o interiors.json
    """
    paths = _files_in(sources)
    check_paths([out], [path for path in paths if path.suffix != ".json"])
    with progress() as show:
        from ...pipeline.calibration.files import encoded
        from ...pipeline.optics.priors import BUILT_IN
        from ...pipeline.optics.spectra import build_prior

        chosen = BUILT_IN[parse_choice(kind, BUILT_IN)].kind if kind else None
        built, left_out = build_prior(paths, chosen, show)
        write_durably(out, encoded(built))
    warn(f"left out {reason}" for reason in left_out)
    law = f"{built.amplitude:.3g} / f^{built.exponent:.2f}"
    print(f"{built.kind} prior of {built.images} of {len(paths)} files, about {law}\n{out}")


def _files_in(sources: Sequence[Path]) -> list[Path]:
    paths: list[Path] = []
    for source in sources:
        if not source.exists():
            raise InputError(f"{source}: no such file or folder")
        inside = (path for path in sorted(source.glob("[!.]*")) if path.is_file())
        paths += inside if source.is_dir() else [source]
    if not paths:
        raise InputError(f"{sources[0]}: the folder holds no files")
    return paths


def _kind_of(out: Path, kinds: Sequence[str]) -> str:
    kind = out.suffix.lower().removeprefix(".")
    if kind not in kinds:
        raise InputError(f"{out}: the name should end in .{' or .'.join(kinds)}")
    return kind


def _mask_and_width(name: str) -> "tuple[Doubles, float | None]":
    """A picture's cells, or a profile's with their width in millimetres."""
    from ...pipeline.optics.kernels import pupil_of
    from ...pipeline.optics.masks import read_mask
    from ...pipeline.optics.profile import known_profiles, load_profile

    if not name.lower().endswith(".json") and name.lower() not in map(str.lower, known_profiles()):
        return read_mask(Path(name)), None
    profile = load_profile(name)
    if profile.mask is None:
        raise InputError(f"{name}: this lens has no mask")
    return pupil_of(profile), profile.focal_length_mm / profile.f_number


def _table(rows: Sequence[dict[str, Any]]) -> str:
    width = max(len(row["name"]) for row in rows)
    lines = [f"{'':{width}}  transmission  expected error  gain over open  in one piece"]
    lines += [
        f"{row['name']:{width}}  {row['transmission']:>12.0%}  {row['expected_error']:>14.3e}  "
        f"{row['gain_db']:>+11.1f} dB  {'yes' if row['connected'] else 'no':>12}"
        for row in rows
    ]
    return "\n".join(lines)
