"""The weighted mean of the shots, one tile at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..image import Floats
from ..kernels import f32, kernel
from ..tiles import Window, grown, repeated, size_of, within
from . import highlights
from .sampling import coded_samples, fill_in, headroom, linear_samples, trust_in
from .shot import Shot
from .weights import Weights, photons

_NEGLIGIBLE = 0.02


class Combiner(Protocol):
    """Merges any tile. Safe to call from several threads."""

    def __call__(self, tile: Window) -> tuple[Floats, int]:
        """Radiance (y, x, plane) in the sensor's channels, and how many pixels were clipped."""


def combiner(shots: Sequence[Shot], weights: Weights) -> Combiner:
    """Prepare to merge shots of one kind."""
    return _Linear(shots, weights) if shots[0].frame.linear else _Coded(shots, weights)


@dataclass(frozen=True)
class _Layer:
    """What one linear shot shows of a tile."""

    shot: Shot
    light: Floats
    belief: Floats
    """Headroom times trust."""
    trust: Floats | None

    @property
    def ceiling(self) -> float:
        return self.shot.clip / self.shot.exposure


@dataclass(frozen=True)
class _Linear:
    shots: Sequence[Shot]
    weights: Weights

    def __call__(self, tile: Window) -> tuple[Floats, int]:
        frame = self.shots[0].frame
        window = grown(tile, highlights.MARGIN_PX, frame.shape)
        layers = self._layers(window)
        sums, inner = (
            self._sums(layers, (*size_of(window), frame.codes.shape[2])),
            within(tile, window),
        )
        radiance = sums.mean()
        ceiling = max((layer.ceiling for layer in layers if layer.trust is None), default=0)
        if sums.weight.min() > 0 and radiance.max() < highlights.ONSET * ceiling:
            return radiance[inner], 0
        unseen = sums.weight == 0
        return self._with_highlights(radiance, unseen, layers, window)[inner], int(
            unseen[inner].any(axis=2).sum()
        )

    def _layers(self, window: Window) -> list[_Layer]:
        layers, enough = [], 0.0
        for shot in reversed(self.shots):
            # Resampling is slow, and not worth it for a frame that would add next to nothing.
            if shot.moved and photons(shot) < _NEGLIGIBLE * enough:
                continue
            if layer := _layer(shot, window):
                layers.append(layer)
                if any(s.moved for s in self.shots) and layer.belief.min() == 1:
                    enough += photons(shot)
        return layers

    def _sums(self, layers: Sequence[_Layer], shape: tuple[int, ...]) -> "_Sums":
        # Weights from a sample's own value would favour low ones, so a first mean sets them.
        first = _Sums(shape)
        for layer in layers:
            first.add(layer.light, layer.belief, photons(layer.shot), layer.shot.exposure)
        estimate, sums = first.mean(), _Sums(shape)
        for layer in layers:
            weight = self.weights(layer.light, estimate * f32(layer.shot.exposure), layer.shot)
            weight *= layer.belief
            sums.add(layer.light, weight, 1.0, layer.shot.exposure)
        return sums

    def _with_highlights(
        self, radiance: Floats, unseen: NDArray[np.bool_], layers: Sequence[_Layer], window: Window
    ) -> Floats:
        frame = self.shots[0].frame
        bounds = [(layer.light / f32(layer.shot.exposure), layer.trust) for layer in layers]
        bounds += [(fill_in(shot, window), None) for shot in self.shots if shot.fill is not None]
        np.copyto(radiance, _highest(bounds, radiance.shape), where=unseen)
        if frame.colour is None:
            return radiance
        tops = [(np.full((1, 1, 1), layer.ceiling, np.float32), layer.trust) for layer in layers]
        ceiling = np.maximum(_highest(tops, (*size_of(window), 1)), f32(1e-30))
        channels, gains = repeated(frame.cell, window), frame.colour.white_balance
        return highlights.neutralised(radiance, ceiling, channels, gains)


def _layer(shot: Shot, window: Window) -> _Layer | None:
    trust = trust_in(shot, window)
    if trust is not None and not trust.any():
        return None
    samples = linear_samples(shot, window)
    belief = samples.headroom if trust is None else samples.headroom * trust[:, :, None]
    return _Layer(shot, samples.light, belief, trust)


class _Coded:
    def __init__(self, shots: Sequence[Shot], weights: Weights) -> None:
        self.layers = []
        for shot in shots:
            assert shot.response is not None
            levels = np.linspace(0, 1, shot.response.shape[1], dtype=np.float32)
            weight = weights(np.tile(levels, (len(shot.response), 1)), shot.response, shot)
            radiance = shot.response / f32(shot.exposure)
            self.layers.append((shot, radiance, weight, headroom(levels, shot.clip)))

    def __call__(self, tile: Window) -> tuple[Floats, int]:
        shape = (*size_of(tile), len(self.layers[0][1]))
        sums, seen = _Sums(shape), []
        for shot, radiance, weight, room in self.layers:
            trust = trust_in(shot, tile)
            if trust is None or trust.any():
                codes = coded_samples(shot, tile)
                belief = np.empty(0, np.float32) if trust is None else trust.ravel()
                _add_codes(codes.ravel(), radiance, weight, room, belief, *sums.flat)
                seen.append((codes, radiance, trust))
        mean = sums.mean()
        if sums.weight.min() > 0:
            return mean, 0
        unseen = sums.weight[:, :, 0] == 0
        channels = np.arange(shape[2])
        bounds = [
            (
                radiance[channels, codes[unseen]][None],
                None if trust is None else trust[unseen][None],
            )
            for codes, radiance, trust in seen
        ]
        filled = [shot for shot, *_ in self.layers if shot.fill is not None]
        bounds += [(fill_in(shot, tile)[unseen][None], None) for shot in filled]
        mean[unseen] = _highest(bounds, (1, int(unseen.sum()), shape[2]))[0]
        return mean, int(unseen.sum())


class _Sums:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.total, self.weight = np.zeros((2, *shape), np.float32)
        self.flat = self.total.ravel(), self.weight.ravel()

    def add(self, light: Floats, weight: Floats, scale: float, exposure: float) -> None:
        _add(light.ravel(), weight.ravel(), f32(scale), f32(1 / exposure), *self.flat)

    def mean(self) -> Floats:
        """0 where nothing has weight."""
        return np.asarray(self.total / np.maximum(self.weight, f32(1e-37)))


def _highest(bounds: Sequence[tuple[Floats, Floats | None]], shape: tuple[int, ...]) -> Floats:
    """The best lower bound among the frames that are trusted at all."""
    highest = np.zeros(shape, np.float32)
    for bound, trust in bounds:
        np.maximum(
            highest, bound if trust is None else bound * (trust > 0)[:, :, None], out=highest
        )
    return highest


@kernel
def _add(
    light: Floats, weight: Floats, scale: np.float32, gain: np.float32, total: Floats, sums: Floats
) -> None:
    for i in range(light.size):
        w = weight[i] * scale
        total[i] += w * light[i] * gain
        sums[i] += w


@kernel
def _add_codes(
    codes: NDArray[Any],
    radiance: Floats,
    weight: Floats,
    room: Floats,
    trust: Floats,
    total: Floats,
    sums: Floats,
) -> None:
    if len(radiance) == 1:
        for i in range(codes.size):
            w = room[codes[i]] * weight[0, codes[i]] * (trust[i] if trust.size else f32(1))
            total[i] += w * radiance[0, codes[i]]
            sums[i] += w
        return
    for p in range(codes.size // 3):
        # The camera has mixed the channels, so one that clips spoils the others.
        belief = room[max(codes[3 * p], codes[3 * p + 1], codes[3 * p + 2])]
        belief *= trust[p] if trust.size else f32(1)
        for c in range(3):
            code = codes[3 * p + c]
            w = belief * weight[c, code]
            total[3 * p + c] += w * radiance[c, code]
            sums[3 * p + c] += w
