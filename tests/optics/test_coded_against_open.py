import numpy as np

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.rig import Rig
from bracketd.drivers.sim.scene import scene_of
from bracketd.pipeline import Recipe, merge_frames
from bracketd.pipeline.optics.priors import BUILT_IN, power_spectrum
from bracketd.pipeline.optics.profile import load_profile, save_profile


def test_the_shipped_coded_lens_restores_more_than_the_open_one(tmp_path):
    white = np.fft.rfft2(np.random.default_rng(0).standard_normal((128, 128)))
    white[0, 0] = 0
    sharp = np.fft.irfft2(white * np.sqrt(power_spectrum(BUILT_IN["log"], (128, 128))))
    scene, takes, errors = scene_of(np.exp(sharp), np.full(sharp.shape, 3.0)), None, {}
    for name in ("open-50mm", "coded-50mm"):
        # Focused this close, 3 m is blurred by 12 px of so small a sensor.
        profile = load_profile(name).model_copy(update={"focus_m": 0.28})
        save_profile(profile, "near")
        mask = profile.mask and np.float32(profile.mask)
        optics = {"focal_length_mm": 50, "focus_m": 0.28, "softness_px": 0, "vignetting_ev": 0}
        rig = Rig(scene, Lens(blades=0, mask=mask, **optics))
        takes = takes or rig.bracket(3, f_number=2.8)
        recipe = Recipe(deblur={"lens": "near", "distance_m": 3})
        radiance, _ = merge_frames(rig.write(takes, tmp_path), recipe)
        errors[name] = (np.log(radiance.rgb[..., 1]) - sharp)[16:-16, 16:-16].std()
    assert errors["coded-50mm"] < 0.95 * errors["open-50mm"]
