"""The guided PSF calibration at a terminal."""

import sys

from ..capture.optics.guide import Guide, Hands
from ..capture.optics.pinhole import Meter
from ..capture.optics.plan import Plan
from ..config.errors import InputError
from ..pipeline.calibration.psf_frames import clipped_share, spot_level
from .owner import Json, Owner, follow, report, say


def terminal_guide(owner: Owner, plan: Plan) -> Guide:
    def shoot(request: Json) -> Json:
        bracket = follow(owner, owner.submit(request), quiet=False)
        if bracket["error"]:
            report(bracket, as_json=False)
        return bracket

    return Guide(plan, owner.status(), Hands(shoot, _ask, say, Meter(clipped_share, spot_level)))


def _ask(instruction: str) -> None:
    print(f"{instruction}, then press Enter: ", end="", file=sys.stderr, flush=True)
    if not (sys.stdin and sys.stdin.readline()):
        print(file=sys.stderr)
        raise InputError(
            "nobody answered; run this at a terminal, or for one placement set a serial light "
            "under [light] in the config"
        )
