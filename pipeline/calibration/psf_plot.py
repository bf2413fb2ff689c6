"""A picture of a PSF and of its modulation transfer function."""

import io

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..image import Floats
from ..optics.mtf import FLOOR, mtf, rings


def plot_png(taps: Floats, title: str) -> bytes:
    """The PSF in linear light and in logarithms, and its MTF as a map and as curves."""
    figure = Figure(figsize=(10, 8.6), layout="compressed")
    figure.suptitle(title, parse_math=False)
    (linear, wings), (plane, curves) = figure.subplots(2, 2)
    half, grey, transfer = len(taps) / 2, taps.mean(axis=2), mtf(taps)
    pixels = {"extent": (-half, half, half, -half), "interpolation": "nearest"}
    linear.imshow(np.broadcast_to(taps / taps.max(), (*grey.shape, 3)), **pixels)
    linear.set(title="PSF, linear", xlabel="px")
    shares = np.maximum(grey / grey.max(), FLOOR)
    image = wings.imshow(shares, cmap="magma", norm=LogNorm(FLOOR, 1), **pixels)
    wings.set(title="PSF, share of its peak", xlabel="px")
    figure.colorbar(image, ax=wings)
    for axes in (linear, wings):
        axes.locator_params(integer=True)
    mean = np.maximum(transfer.mean(axis=2), FLOOR)
    image = plane.imshow(mean, norm=LogNorm(FLOOR, 1), extent=(-0.5, 0.5, 0.5, -0.5))
    plane.set(title="MTF", xlabel="cycles per pixel")
    figure.colorbar(image, ax=plane)
    frequencies, means = rings(transfer)
    names = ("red", "green", "blue") if taps.shape[2] == 3 else ("grey",)
    for name, curve in zip(names, means.T, strict=True):
        curves.semilogy(frequencies, curve, color=f"tab:{name}", label=f"{name}, all directions")
    middle = len(mean) // 2
    axis = np.arange(middle + 1) / len(mean)
    curves.semilogy(axis, mean[middle, middle:], "k-", lw=0.6, label="horizontal")
    curves.semilogy(axis, mean[middle:, middle], "k:", lw=0.8, label="vertical")
    curves.set(title="MTF", xlabel="cycles per pixel", xlim=(0, 0.5), ylim=(FLOOR, 1.1))
    curves.grid(alpha=0.3)
    curves.legend()
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    return png.getvalue()
