"""The last step of every operator: colour at the wanted luminance, inside sRGB, in integers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..colour import LUMINANCE
from ..image import Floats
from ..kernels import f32, fast_exp2, fast_log2, inline, kernel

_RED, _GREEN, _BLUE = LUMINANCE
_COLOUR_KEPT = f32(0.35)  # Far above white, pale light turns white but a red lamp stays reddish.


def encode(
    rgb: Floats,
    stops: Floats,
    saturation: Floats,
    *,
    balance: Floats,
    knee: float,
    glow: float,
    first_row: int,
    out: NDArray[Any],
) -> None:
    """Write a band's colours, at 2**stops of white, into `out` as dithered sRGB."""
    _encode(
        rgb.ravel(),
        stops.ravel(),
        saturation.ravel(),
        balance.ravel(),
        f32(knee),
        f32(glow),
        f32(np.iinfo(out.dtype).max),
        first_row * out.shape[1],
        out.reshape(-1),
    )


@inline
def _finite(value: Any) -> Any:
    return min(max(value, f32(-1e37)), f32(1e37)) if value == value else f32(0)


@inline
def _shortfall(share: Any) -> Any:
    return f32(1) - np.sqrt(max(share, f32(0)))


@inline
def _code(linear: Any, top_code: Any, dither: Any) -> Any:
    curved = f32(1.055) * fast_exp2(fast_log2(max(linear, f32(1e-9))) * f32(1 / 2.4)) - f32(0.055)
    encoded = curved if linear > f32(0.0031308) else linear * f32(12.92)
    return np.int32(min(encoded * top_code + dither, top_code))


@inline
def _dither(index: Any) -> Any:
    """Uniform in 0..1 and fixed for each pixel, so that results repeat and videos do not crawl."""
    bits = np.uint32(np.uint32(index) * np.uint32(0x9E3779B1))
    bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(15))) * np.uint32(0x85EBCA77))
    bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(13))) * np.uint32(0xC2B2AE3D))
    return f32(0.01) + f32(np.int32(bits >> np.uint32(16))) * f32(0.98 / 65536)


@kernel
def _encode(
    rgb: Any,
    stops: Any,
    saturation: Any,
    m: Any,
    knee: Any,
    glow: Any,
    top_code: Any,
    start: int,
    out: Any,
) -> None:
    m0, m1, m2, m3, m4, m5, m6, m7, m8 = m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8]
    one, room = f32(1), f32(1) - knee
    for i in range(stops.size):
        x, y, z = _finite(rgb[3 * i]), _finite(rgb[3 * i + 1]), _finite(rgb[3 * i + 2])
        r, g, b = m0 * x + m1 * y + m2 * z, m3 * x + m4 * y + m5 * z, m6 * x + m7 * y + m8 * z
        # A colour is held as each channel's shortfall from the brightest, in square roots, which
        # are nearly perceptual. Scaling all three alike changes saturation and never hue.
        scale = one / max(r, g, b, f32(1e-37))
        r, g, b = _shortfall(r * scale), _shortfall(g * scale), _shortfall(b * scale)
        s = saturation[i]
        s /= one + max(s - one, f32(0)) * max(r, g, b)
        r, g, b = r * s, g * s, b * s
        luminance = _RED * (one - r) ** 2 + _GREEN * (one - g) ** 2 + _BLUE * (one - b) ** 2
        luminance += glow * (one - luminance) * max(r, g, b) ** 4

        level = fast_exp2(min(stops[i], f32(20)))
        wanted = level / max(luminance, f32(0.01))
        over = max(wanted - knee, f32(0))
        peak = min(wanted, knee) + room * over / np.sqrt(room * room + over * over + f32(1e-12))
        # Light that the brightest channel cannot show goes into the others, the more so near white.
        lost = one - peak / max(wanted, f32(1e-30)) if over > f32(0) else f32(0)
        whitening = lost * (lost + (one - lost) * f32(1.5) * min(level, one) ** 4)
        s = one - (one - _COLOUR_KEPT * max(r, g, b)) * whitening

        peak = peak if scale < f32(1e36) else f32(0)
        dither = _dither(start + i)
        out[3 * i] = _code(peak * (one - r * s) ** 2, top_code, dither)
        out[3 * i + 1] = _code(peak * (one - g * s) ** 2, top_code, dither)
        out[3 * i + 2] = _code(peak * (one - b * s) ** 2, top_code, dither)
