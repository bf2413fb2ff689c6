"""Undoing a tripod that creeps: shift, turn and a little change of scale.

Each frame is matched with a key frame, not with the one before, so that errors do not add up and
clouds, which soon leave, lose their say. The key is replaced as the light changes the scene's look.
Motions are 3 × 3 matrices in centred coordinates, in which the longer side runs from -1 to 1.
"""

import base64
from collections.abc import Sequence
from typing import Annotated, Any

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...config.values import Model
from ..align.geometry import apply, in_coordinates, inverse
from ..image import Doubles, Floats
from ..tonemap.planes import blurred

LANDMARKS_PX = 768
_WINDOW_PX = 21
_FEWEST_POINTS = 10
_AGREEMENT_PX = 0.4
_KEPT_SHARE = 0.6
_STILL = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)

Six = Annotated[tuple[float, ...], Field(min_length=6, max_length=6)]
Bytes = NDArray[np.uint8]


class Track(Model):
    """Where the camera points, from the first frame to the key frame and to the last one."""

    key: str
    key_motion: Six = _STILL
    motion: Six = _STILL
    most_points: int = 0
    """The most that any frame has shared with this key."""
    misses: int = 0


def landmarks_of(luminance: Floats) -> str:
    """A picture of local contrast, which a change of light leaves much the same, as text."""
    smooth = blurred(luminance, 0.7)
    floor = 0.05 * max(float(np.median(smooth)), 1e-30)
    stops = np.log2(np.maximum(smooth, 0) + floor)
    detail = stops - blurred(stops, 4)
    detail /= np.sqrt(blurred(detail**2, 8) + 0.05**2)
    codes = np.clip(np.rint(128 + 40 * detail), 0, 255).astype(np.uint8)
    _, jpeg = cv2.imencode(".jpg", codes, [cv2.IMWRITE_JPEG_QUALITY, 75])
    return base64.b64encode(jpeg.tobytes()).decode()


def tracked(track: Track | None, landmarks: str) -> Track:
    """The track after one more frame. One that cannot be matched is taken not to have moved."""
    if track is None:
        return Track(key=landmarks)
    key, picture = _decoded(track.key), _decoded(landmarks)
    found, points = None, 0
    if key is not None and picture is not None and key.shape == picture.shape:
        to_pixels = _to_pixels(key.shape)
        expected = matrix(track.motion) @ inverse(matrix(track.key_motion))
        found, points = _match(key, picture, in_coordinates(expected, to_pixels))
    if found is None:
        # Fog or a bird passes. If the key stays lost, the scene has changed.
        if track.misses < 3:
            return track.model_copy(update={"misses": track.misses + 1})
        return Track(key=landmarks, key_motion=track.motion, motion=track.motion)
    motion = numbers(in_coordinates(found, inverse(to_pixels)) @ matrix(track.key_motion))
    if points < _KEPT_SHARE * track.most_points:
        return Track(key=landmarks, key_motion=motion, motion=motion)
    most = max(points, track.most_points)
    return Track(key=track.key, key_motion=track.key_motion, motion=motion, most_points=most)


def framed(motions: Doubles, shape: tuple[int, int], margin: float) -> Doubles:
    """(n, 6): the motions from the run's typical view, enlarged just enough to hide its borders."""
    full = np.concatenate([motions, np.tile([0, 0, 1], (len(motions), 1))], 1).reshape(-1, 3, 3)
    full = full @ inverse(matrix(np.median(motions, axis=0)))
    half = np.array(shape[::-1]) / max(shape)
    reach = np.abs(full[:, :2, :2]) @ half
    share = float(((half - np.abs(full[:, :2, 2])) / reach).min())
    # In steps, so that one more bracket seldom changes the framing of all the others.
    share = max(np.floor(min(share + 2e-4, 1) * 200) / 200, 1 - 2 * margin)
    return np.asarray((full @ np.diag([share, share, 1]))[:, :2].reshape(-1, 6))


def warp(rgb: Floats, motion: Sequence[float]) -> None:
    """Resample in place. Interpolating stops, unlike light, does not ring beside lamps."""
    for channel in range(rgb.shape[2]):
        plane = np.ascontiguousarray(rgb[:, :, channel])
        knee = np.float32(max(float(np.median(np.abs(plane[::8, ::8]))) / 4, 1e-20))
        plane /= knee
        moved = warped(np.arcsinh(plane, out=plane), motion, cv2.INTER_LANCZOS4)
        np.multiply(np.sinh(moved, out=moved), knee, out=rgb[:, :, channel])


def warped(plane: NDArray[Any], motion: Sequence[float], method: int) -> NDArray[Any]:
    """A plane as the steady camera would have seen it. What it missed is mirrored in."""
    to_source = in_coordinates(matrix(motion), _to_pixels(plane.shape))[:2]
    flags = method | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(plane, to_source, plane.shape[1::-1], None, flags, cv2.BORDER_REFLECT)


def matrix(six: Sequence[float] | Doubles) -> Doubles:
    return np.array([*six, 0, 0, 1], float).reshape(3, 3)


def numbers(motion: Doubles) -> tuple[float, ...]:
    return tuple((motion.ravel()[:6].round(7) + 0.0).tolist())


def _to_pixels(shape: tuple[int, ...]) -> Doubles:
    half = max(shape[:2]) / 2
    return np.array([[half, 0, (shape[1] - 1) / 2], [0, half, (shape[0] - 1) / 2], [0, 0, 1]])


def _decoded(landmarks: str) -> Bytes | None:
    try:
        data = np.frombuffer(base64.b64decode(landmarks), np.uint8)
        picture: Any = cv2.imdecode(data, cv2.IMREAD_GRAYSCALE)
    except (ValueError, cv2.error):
        return None
    return None if picture is None else np.asarray(picture, np.uint8)


def _match(key: Bytes, picture: Bytes, expected: Doubles) -> tuple[Doubles | None, int]:
    """The motion in pixels, and the number of points that bear it out."""
    before, after = _flow(key, picture, expected)
    candidates = []
    for _ in range(2):
        if len(before) < _FEWEST_POINTS:
            break
        found, inliers = cv2.estimateAffinePartial2D(
            before, after, ransacReprojThreshold=_AGREEMENT_PX
        )
        agree = inliers.ravel() > 0
        if found is None or agree.sum() < _FEWEST_POINTS:
            break
        candidates.append((matrix(found.ravel().tolist()), int(agree.sum())))
        apart = (
            np.hypot(*(apply(candidates[-1][0], before.T.astype(float)) - after.T))
            > 2 * _AGREEMENT_PX
        )
        before, after = before[apart], after[apart]
    # Clouds and stars move together too, and may outnumber the ground. The tripod moves least.
    corners = np.array([[0, key.shape[1]], [0, key.shape[0]]], float)
    return min(
        (c for c in candidates if 5 * c[1] >= candidates[0][1]),
        key=lambda c: float(np.abs(apply(c[0], corners) - apply(expected, corners)).sum()),
        default=(None, 0),
    )


def _flow(key: Bytes, picture: Bytes, expected: Doubles) -> tuple[Floats, Floats]:
    """(n, 2) twice: corners of the key, and where they are in the picture."""
    inner = np.zeros_like(key)
    inner[_WINDOW_PX // 2 : -_WINDOW_PX // 2, _WINDOW_PX // 2 : -_WINDOW_PX // 2] = 1
    found = cv2.goodFeaturesToTrack(key, 600, 0.02, max(key.shape) / 50, mask=inner, blockSize=7)
    if found is None:
        return np.empty((0, 2), np.float32), np.empty((0, 2), np.float32)
    before = np.asarray(found, np.float32).reshape(-1, 2)
    guess = np.ascontiguousarray(apply(expected, before.T.astype(float)).T, np.float32)
    after, kept, error = cv2.calcOpticalFlowPyrLK(
        key,
        picture,
        before,
        guess,
        winSize=(_WINDOW_PX, _WINDOW_PX),
        maxLevel=2,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 0.003),
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    # Unrelated patches of this picture differ by some 35 codes.
    alike = (kept.ravel() > 0) & (error.ravel() < 20)
    return before[alike], np.asarray(after, np.float32).reshape(-1, 2)[alike]
