import pytest
import ramp_bracket as ramp
from cards import Camera

from bracketd.pipeline.batch.folder import find_brackets
from bracketd.pipeline.batch.jobs import Order, parse_formats
from bracketd.pipeline.batch.ledger import Ledger
from bracketd.pipeline.batch.run import Batch
from bracketd.pipeline.recipe import Recipe


class Unwatched:
    def begin(self, stage, total):
        pass

    def advance(self, group, state):
        pass


@pytest.fixture
def shoot(tmp_path):
    """Put sets of a small ramp on `card`, and return the camera."""

    def sets(count, scene=None):
        camera = Camera()
        for _ in range(count):
            camera.settings([(time_s,) for time_s in ramp.TIMES_S]).wait(60)
        camera.write(tmp_path / "card", ramp.scene()[:48, ::4] if scene is None else scene)
        return camera

    return sets


@pytest.fixture
def batch(tmp_path):
    """Run a batch on `card` within this process, and return each bracket's state."""

    def inline(step, items):
        return ((item, step(item)) for item in items)

    def run(out="out", formats="exr,jpg", size=None, runner=inline, recipe=None, **options):
        order = Order(recipe=Recipe(**recipe or {}), formats=parse_formats([formats]), **options)
        grouping, inputs = find_brackets(tmp_path / "card", tmp_path / out, size)
        ledger = Ledger(tmp_path / out)
        with ledger.opened() as staging:
            outcomes = Batch(order, ledger, staging, runner, Unwatched(), inputs).run(
                grouping.brackets
            )
        return [outcome.state for outcome in outcomes]

    return run


@pytest.fixture
def results(tmp_path):
    """The contents of an output folder's files, but for the batch's own notes."""
    return lambda out="out": {
        path.name: path.read_bytes()
        for path in sorted((tmp_path / out).iterdir())
        if path.is_file()
    }
