"""What people script today: rawpy, then OpenCV's MTB, Debevec and Reinhard.

python benchmarks/opencv_recipe.py OUT.exr OUT.jpg TIME,TIME,... FRAME...
"""

import sys
from pathlib import Path

import cv2
import numpy as np
import OpenEXR
import rawpy


def read_bgr(path):
    if Path(path).suffix == ".jpg":
        return cv2.imread(str(path))
    with rawpy.imread(str(path)) as raw:
        rgb = raw.postprocess(use_camera_wb=True, no_auto_bright=True)
    return cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR)


def merge_bgr(paths, times_s, align=True):
    images, times_s = [read_bgr(path) for path in paths], np.array(times_s, np.float32)
    if align:
        cv2.createAlignMTB(cut=False).process(images, images)
    response = cv2.createCalibrateDebevec().process(images, times_s)
    return cv2.createMergeDebevec().process(images, times_s, response)


def main(exr, jpeg, times, *paths):
    radiance = merge_bgr(paths, [float(time) for time in times.split(",")])
    scaled = cv2.cvtColor(radiance, cv2.COLOR_BGR2RGB) / np.median(radiance[::50, ::50])
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    OpenEXR.File(header, {"RGB": scaled.astype(np.float16)}).write(exr)
    del scaled
    picture = cv2.createTonemapReinhard(gamma=2.2).process(radiance)
    cv2.imwrite(jpeg, cv2.convertScaleAbs(picture, alpha=255))


if __name__ == "__main__":
    main(*sys.argv[1:])
