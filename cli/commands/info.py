"""`bracketd info`: what an image holds."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..output_options import chart_outputs, output_settings

if TYPE_CHECKING:
    from ...pipeline.image import Radiance
    from ...pipeline.metrics.levels import Levels

_BAR_COLUMNS = 48
_METADATA_ROWS = {
    "make": ("Make", "{}"),
    "model": ("Model", "{}"),
    "lens": ("Lens", "{}"),
    "shutter_s": ("Shutter", "{:.4g} s"),
    "f_number": ("Aperture", "f/{:.3g}"),
    "iso": ("ISO", "{:.0f}"),
    "focal_length_mm": ("Focal length", "{:.4g} mm"),
    "taken_at": ("Taken", "{}"),
    "artist": ("Artist", "{}"),
    "copyright": ("Copyright", "{}"),
    "latitude_deg": ("Latitude", "{:.5f}°"),
    "longitude_deg": ("Longitude", "{:.5f}°"),
    "altitude_m": ("Altitude", "{:.0f} m"),
}


def command(
    source: Annotated[Path, typer.Argument(metavar="IN", help="Any image, or a RAW file.")],
    false_colour: Annotated[
        str | None,
        typer.Option(
            "--false-colour", "--false-color", metavar="OUT", help="Write a map of the luminance."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show an image's metadata, dynamic range and histogram.

    \b
    Examples:
      bracketd info scene.exr
      bracketd info scene.exr --false-colour luminance.png --json
    """
    charts = chart_outputs(false_colour, [source])

    from ...pipeline.image import Metadata
    from ...pipeline.io.pictures import at_depth
    from ...pipeline.io.read import radiance_of, read_contents
    from ...pipeline.io.write import write_pictures
    from ...pipeline.metrics.charts import luminance_map
    from ...pipeline.metrics.levels import measure_levels

    contents = read_contents(source)
    radiance = radiance_of(contents)
    levels = measure_levels(radiance.rgb)
    if charts:
        picture = partial(at_depth, luminance_map(levels, radiance.cd_m2_per_unit))
        write_pictures(charts, Metadata(), picture, output_settings())
    facts = {"path": str(source), "description": contents.description, **_facts(radiance, levels)}
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    for label, text in _rows(facts):
        # A file's own text must not drive the terminal.
        print(f"{label:<15}{''.join(c if c.isprintable() else ' ' for c in text)}")
    print(*_histogram(facts), sep="\n")


def _facts(radiance: "Radiance", levels: "Levels") -> dict[str, Any]:
    from ...pipeline.io.gps import position
    from ...pipeline.metrics.levels import DB_PER_STOP

    metadata, spread = radiance.metadata, levels.spread
    described = {name: getattr(metadata, name, None) for name in _METADATA_ROWS}
    described["taken_at"] = metadata.taken_at and metadata.taken_at.isoformat()
    described |= zip(
        ("latitude_deg", "longitude_deg", "altitude_m"), position(metadata.gps), strict=True
    )
    return {
        "width": radiance.rgb.shape[1],
        "height": radiance.rgb.shape[0],
        "metadata": described,
        "multipliers": radiance.colour and radiance.colour.white_balance.tolist(),
        "cd_m2_per_unit": radiance.cd_m2_per_unit,
        "luminance": spread and asdict(spread),
        "dynamic_range_stops": spread and spread.range_stops,
        "dynamic_range_db": spread and spread.range_stops * DB_PER_STOP,
        "full_range_stops": spread and spread.full_range_stops,
        "full_range_db": spread and spread.full_range_stops * DB_PER_STOP,
        "black_pixels": levels.black_pixels,
        "non_finite_pixels": levels.non_finite_pixels,
        "histogram": {"edges_stops": levels.edges_stops, "counts": levels.counts},
    }


def _rows(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "File", facts["path"]
    yield "Format", facts["description"]
    yield "Size", "{width} x {height}".format_map(facts)
    for name, (label, form) in _METADATA_ROWS.items():
        value = facts["metadata"][name]
        if name == "shutter_s" and value and value <= 0.25:
            yield label, f"1/{1 / value:.5g} s"
        elif value is not None:
            yield label, form.format(value)
    if facts["multipliers"]:
        yield "Multipliers", "{:.3f}, {:.3f}, {:.3f}".format(*facts["multipliers"])
    factor = facts["cd_m2_per_unit"]
    yield "Scale", f"1.0 is {factor:.5g} cd/m²" if factor else "relative"
    if facts["luminance"]:
        shown = {name: value * (factor or 1) for name, value in facts["luminance"].items()}
        text = "{min:.4g} to {max:.4g}, median {median:.4g}".format_map(shown)
        yield "Luminance", f"{text} cd/m²" if factor else text
        text = "{dynamic_range_stops:.1f} stops, {dynamic_range_db:.1f} dB"
        yield "Dynamic range", f"{text.format_map(facts)} (0.1 % to 99.99 % of pixels)"
        yield "Full range", "{full_range_stops:.1f} stops, {full_range_db:.1f} dB".format_map(facts)
    for name, label in ("black_pixels", "Black"), ("non_finite_pixels", "NaN or Inf"):
        if facts[name]:
            yield label, f"{facts[name]} of {facts['width'] * facts['height']} pixels"


def _histogram(facts: dict[str, Any]) -> Iterator[str]:
    edges, counts = facts["histogram"]["edges_stops"], facts["histogram"]["counts"]
    if not counts:
        return
    factor, pixels = facts["cd_m2_per_unit"], facts["width"] * facts["height"]
    yield f"\n{'Stops':>11}{'from cd/m²' if factor else 'from':>12}{'Pixels':>9}"
    for (low, high), count in zip(pairwise(edges), counts, strict=True):
        bar = "#" * round(_BAR_COLUMNS * count / max(counts)) or "." * (count > 0)
        level = 2.0**low * (factor or 1)
        yield f"{low:+4} to{high:+4}{level:12.4g}{count / pixels:9.2%}  {bar}".rstrip()
