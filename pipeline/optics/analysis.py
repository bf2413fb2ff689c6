"""Masks beside the open lens: their light, spectra and expected error, as figures and a plot."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..image import Doubles
from .criterion import Criterion, blur_widths_px, transfer
from .kernels import disc
from .masks import islands
from .priors import Prior
from .settings import CriterionSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FLOOR_DB = -60
SIGMAS = np.geomspace(1e-4, 1e-1, 13)


@dataclass(frozen=True, eq=False)
class Judged:
    name: str
    mask: Doubles
    errors: Doubles
    """The expected squared error at each blur width."""

    @property
    def label(self) -> str:
        """The name as a plot shows it: short, and never taken for a formula."""
        return Path(self.name).name[-24:].replace("$", r"\$")

    def to_json(self, open_lens: "Judged") -> dict[str, Any]:
        return {
            "name": self.name,
            "transmission": float(self.mask.mean()),
            "expected_error": float(self.errors.mean()),
            "gain_db": float(10 * np.log10(open_lens.errors.mean() / self.errors.mean())),
            "connected": not islands(self.mask >= 0.5).any(),
        }


def judge(name: str, mask: Doubles, settings: CriterionSettings, prior: Prior) -> Judged:
    return Judged(name, mask, Criterion(settings, prior, len(mask)).by_width(mask[None])[:, 0])


def judge_open_lens(settings: CriterionSettings, prior: Prior) -> Judged:
    """A round aperture with the same width of blur."""
    return judge("open lens", disc(128), settings, prior)


def spectrum_db(mask: Doubles, width_px: float, size: int = 256) -> Doubles:
    """The gain at each frequency, with 0 in the middle; a wholly open square has 0 dB there."""
    axis = transfer(len(mask), width_px, np.fft.fftshift(np.fft.fftfreq(size)))
    return np.asarray(20 * np.log10(np.maximum(abs(axis @ mask @ axis.T), 1e-6)))


def plot(judged: Sequence[Judged], settings: CriterionSettings, prior: Prior, kind: str) -> bytes:
    """Each aperture with its spectrum, and below them the curves of all."""
    from matplotlib.figure import Figure

    width_px = sum(settings.blur) / 2
    rows = -(-len(judged) // 2)
    figure = Figure(figsize=(13, 3.5 * rows + 4), layout="constrained")
    halves = figure.add_gridspec(2, height_ratios=(3.5 * rows, 4))
    top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    by_frequency, by_width, by_noise = bottom.subplots(1, 3)
    for index, each in enumerate(judged):
        decibels = spectrum_db(each.mask, width_px)
        pattern, spectrum = (top.add_subplot(rows, 4, 2 * index + n) for n in (1, 2))
        pattern.imshow(each.mask, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        pattern.set(xticks=[], yticks=[], xlabel=f"transmission {each.mask.mean():.0%}")
        pattern.set_title(each.label, color=f"C{index}")
        image = spectrum.imshow(decibels, vmin=FLOOR_DB, vmax=0, extent=(-0.5, 0.5, 0.5, -0.5))
        spectrum.set(title=f"spectrum at {width_px:g} px", xlabel="cycles per pixel")
        top.colorbar(image, ax=spectrum, label="dB", shrink=0.8)
        _plot_rings(by_frequency, decibels, f"C{index}")
        by_width.plot(blur_widths_px(settings), np.sqrt(each.errors), ".-")
        by_noise.loglog(SIGMAS, np.sqrt(errors_by_noise(each.mask, settings, prior)))
    noise = "a merged bracket's noise" if settings.bracket else f"σ = {settings.sigma:g}"
    by_frequency.set(title="Gain: median, 10 to 90 % of directions", ylabel="dB")
    by_frequency.set(xlabel="cycles per pixel", xlim=(0, 0.5), ylim=(FLOOR_DB, 0))
    by_width.set(title=f"Expected error with {noise}", xlabel="blur, pixels", ylabel="RMS")
    by_width.set_ylim(0, 1.1 * by_width.get_ylim()[1])
    by_noise.set(title="Expected error by noise", xlabel="σ", ylabel="RMS")
    by_noise.legend(by_noise.lines, [f" {each.label}" for each in judged], loc="lower right")
    for axes in (by_frequency, by_width, by_noise):
        axes.grid(alpha=0.3)
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=100)
    return file.getvalue()


def rings_db(decibels: Doubles) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """Frequencies, and at each the 10th, 50th and 90th percentile of gain over the directions."""
    size = len(decibels)
    axis = np.arange(size) - size // 2
    ring = np.round(np.hypot(axis[:, None], axis))
    low, middle, high = np.transpose(
        [np.percentile(decibels[ring == n], (10, 50, 90)) for n in range(size // 2)]
    )
    return np.arange(size // 2) / size, low, middle, high


def _plot_rings(axes: "Axes", decibels: Doubles, colour: str) -> None:
    frequencies, low, middle, high = rings_db(decibels)
    axes.plot(frequencies, middle, color=colour)
    axes.fill_between(frequencies, low, high, color=colour, alpha=0.15, linewidth=0)


def errors_by_noise(mask: Doubles, settings: CriterionSettings, prior: Prior) -> list[float]:
    levels = (settings.model_copy(update={"sigma": sigma, "bracket": None}) for sigma in SIGMAS)
    return [Criterion(level, prior, len(mask), 6)(mask[None])[0] for level in levels]
