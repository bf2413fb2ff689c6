"""A merge's report, for people."""

from pathlib import Path

from ..pipeline.report import DeblurReport, FrameReport, Report


def describe(report: Report) -> str:
    """A table of the frames, and a line on the result."""
    rows = [("frame", "time", "EV", "corrected", "clipped", "ghosts", "shift, turn", "residual")]
    rows += [_row(frame) for frame in report.frames]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    scale = f"; 1.0 is {report.cd_m2_per_unit:.4g} cd/m2" if report.cd_m2_per_unit else ""
    lines.append(
        f"{report.width}x{report.height}, {report.dynamic_range_stops:.1f} stops "
        f"({report.dynamic_range_db:.0f} dB), "
        f"{report.clipped_share:.2%} clipped in every frame{scale}"
    )
    for number, layer in enumerate(report.layers, 1):
        side = "beyond the focus" if layer.blur_px > 0 else "before the focus"
        place = f"{abs(layer.blur_px):.1f} px of blur, {side}" if layer.blur_px else "in focus"
        lines.append(f"layer {number}: {layer.share:.1%} of the picture, {place}")
    if report.deblur:
        lines.append(describe_deblurring(report.deblur))
    return "\n".join(lines)


def describe_deblurring(deblur: DeblurReport) -> str:
    """One line."""
    line = f"deblurred by {deblur.method} with a PSF of {deblur.psf_px} px"
    if deblur.blur_px is not None:
        line += f": {abs(deblur.blur_px):.1f} px of blur at {deblur.distance_m:.3g} m"
        line += ", found from the picture" if deblur.estimated else ""
    return line + (f"; distances are in {deblur.depth_map}" if deblur.depth_map else "")


def _row(frame: FrameReport) -> tuple[str, str, str, str, str, str, str, str]:
    motion = f"{frame.shift_x_px:+.2f} {frame.shift_y_px:+.2f} px, {frame.rotation_deg:+.3f} deg"
    return (
        Path(frame.name).name,
        "-" if frame.shutter_s is None else _time(frame.shutter_s),
        f"{frame.exposure_ev:+.2f}",
        "-" if frame.correction_ev is None else f"{frame.correction_ev:+z.2f}",
        f"{frame.clipped_share:.1%}",
        f"{frame.ghost_share:.1%}",
        "reference" if frame.reference else "still" if frame.motion == "none" else motion,
        "-" if frame.residual_px is None else f"{frame.residual_px:.2f} px",
    )


def _time(shutter_s: float) -> str:
    return f"1/{1 / shutter_s:.0f}" if shutter_s <= 0.25 else f"{shutter_s:.3g} s"
