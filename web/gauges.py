"""The daemon's status as Prometheus gauges."""

from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from ..capture.status import Status


@dataclass(frozen=True)
class StatusGauges(Collector):
    status: Status

    def collect(self) -> Iterator[GaugeMetricFamily]:
        status, camera = self.status, self.status.camera
        usable = camera.state in ("ready", "capturing")
        for name, meaning, value in (
            ("camera_up", "1 if the camera is ready or shooting.", usable),
            ("camera_battery_percent", "Charge, where the camera tells.", camera.battery_percent),
            ("problems", "Things that need attention.", len(status.problems)),
            ("disk_free_bytes", "Free space in the data folder.", status.disk.free_bytes),
            ("disk_needed_bytes", "Free space that a bracket needs.", status.disk.needed_bytes),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"bracketd_{name}", meaning, float(value))
        brackets = GaugeMetricFamily("bracketd_brackets", "Brackets in store.", labels=["state"])
        for state, count in status.queue.model_dump().items():
            brackets.add_metric([state], count)
        yield brackets
