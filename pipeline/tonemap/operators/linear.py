"""One gain for the whole picture."""

import math

from ..operator import Operator, Statistics, Toned, Transfer
from ..parameters import Linear


class Mapper(Operator[Linear]):
    bounded = False
    levels = ("white",)

    def measure(self) -> Statistics:
        return {"white": self.scene.log_average - math.log2(0.18)}

    def transfer(self, statistics: Statistics) -> Transfer:
        given = self.parameters.white
        white = float(statistics["white"]) if given is None else math.log2(given)
        return lambda band: Toned(band.stops - white)
