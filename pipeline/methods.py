"""The tables of methods. Options, help and schemas derive from them; the first is the default.

An entry names its function rather than importing it, so that reading a table costs nothing.
"""

import pkgutil
from typing import Any, NamedTuple


class Method(NamedTuple):
    """A function of this package, as `module:name`, and a line for the help."""

    target: str
    summary: str

    def load(self) -> Any:
        """Import the function."""
        return pkgutil.resolve_name(f"{__package__}.{self.target}")


ALIGNERS = {
    "auto": Method("align.aligners:auto", "the simplest motion that fits, or none"),
    "off": Method("align.aligners:off", "the camera did not move"),
    "translation": Method("align.aligners:translation", "ECC: shift"),
    "euclidean": Method("align.aligners:euclidean", "ECC: shift and rotation"),
    "affine": Method("align.aligners:affine", "ECC: also scale and shear"),
    "homography": Method("align.aligners:homography", "ECC: also perspective"),
    "mtb": Method("align.aligners:mtb", "median threshold bitmaps: shift by whole pixels"),
}

RESPONSES = {
    "debevec": Method("merge.response:debevec", "recovered per channel by least squares"),
    "robertson": Method("merge.response:robertson", "recovered per channel by iteration"),
    "linear": Method("merge.response:linear", "codes are proportional to light"),
    "gamma": Method("merge.response:gamma", "a power of 2.2"),
    "srgb": Method("merge.response:srgb", "the sRGB curve"),
}

WEIGHTS = {
    "variance": Method("merge.weights:variance", "least noise, by the sensor's model"),
    "poisson": Method("merge.weights:poisson", "by the number of photons"),
    "triangular": Method("merge.weights:triangular", "a triangle over the levels"),
    "gaussian": Method("merge.weights:gaussian", "a bell over the levels"),
    "plateau": Method("merge.weights:plateau", "flat, falling at both ends"),
}

PROFILES = {
    1: ("triangular", "linear"),
    2: ("triangular", "gamma"),
    3: ("plateau", "linear"),
    4: ("plateau", "gamma"),
    5: ("gaussian", "linear"),
    6: ("gaussian", "gamma"),
}
"""Luminance HDR's six pairs of weights and response."""

FUSIONS = {
    "mertens": Method("fusion.mertens:fuse", "pyramids weighted by contrast, colour and exposure"),
    "average": Method("fusion.interpolation:average", "the mean of the frames"),
    "cubic": Method("fusion.interpolation:cubic", "cubic interpolation of a mosaic of exposures"),
}

DECONVOLVERS = {
    "sparse": Method("deblur.sparse:sparse", "weighs each pixel by its noise; made for radiance"),
    "richardson-lucy": Method("deblur.classic:richardson_lucy", "the plain iteration"),
    "wiener": Method("deblur.classic:wiener", "a constant ratio, or a spectral prior"),
}
