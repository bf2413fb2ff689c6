"""Counters and histograms for Prometheus. Gauges are read from the status when asked for."""

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.frames = Counter("bracketd_frames", "Frames stored.", registry=registry)
        self.decoded_ahead = Counter(
            "bracketd_frames_decoded_ahead",
            "Frames whose decoding began while their bracket was being shot.",
            registry=registry,
        )
        self.finished = Counter(
            "bracketd_brackets_finished", "Brackets finished.", ["state"], registry=registry
        )
        self.slots = Counter(
            "bracketd_timelapse_slots", "Slots shot or missed.", ["outcome"], registry=registry
        )
        self.faults = Counter("bracketd_faults", "Faults met.", ["code"], registry=registry)
        self.recoveries = Counter(
            "bracketd_recovery_steps", "Steps of the ladder taken.", ["step"], registry=registry
        )
        self.dead_time = Histogram(
            "bracketd_dead_time_seconds",
            "The daemon's own time between two frames of a bracket.",
            buckets=(0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.5, 2),
            registry=registry,
        )
        self.processing = Histogram(
            "bracketd_processing_seconds",
            "Time from frames to outputs.",
            buckets=(0.25, 1, 2.5, 5, 10, 30, 60, 300),
            registry=registry,
        )
        for state in ("done", "failed"):
            self.finished.labels(state)
        for outcome in ("shot", "missed"):
            self.slots.labels(outcome)
