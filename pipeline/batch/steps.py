"""The work on one bracket, as a child process does it here or on a cluster.

Each step may run twice, or be killed at any point: files are made aside and then moved into place.
The pipeline is imported late, since the process that hands out the steps imports this module too.
"""

import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from ...config.files import write_durably
from ..recipe import Recipe
from ..report import Report
from .jobs import Job, Target
from .ledger import encoded

Work = Literal["merged", "rendered", "kept"]
"""The most that had to be done: a merge, only new files from a kept merge, or nothing."""


def make(job: Job) -> Work:
    """Bring the outputs of a bracket that stands by itself up to date."""
    from ..io.formats import FORMATS
    from ..process import process

    if not (targets := job.missing()):
        return "kept"
    kept = job.kept_merge()
    with _workbench(job) as bench:
        # Radiance formats come from the frames: the kept file may have fewer bits than they hold.
        if kept and all(FORMATS[target.format].holds_picture for target in targets):
            _render(kept, _specs(bench, targets), job.recipe)
            _publish(job, bench, targets)
            return "rendered"
        if job.radiance and not kept and job.radiance not in targets:
            targets.append(job.radiance)
        report = process(
            job.frames, _specs(bench, targets), job.recipe, depth_map=_depth(job, bench)
        )
        _publish(job, bench, targets, report)
    return "merged"


def choose_anchor(request: tuple[Sequence[Sequence[Path]], Recipe]) -> dict[str, Any]:
    """Find the white balance and response that a timelapse shares."""
    from ..sequence.steps import anchor

    return anchor(*request)


def survey(job: Job) -> Work:
    """Measure a bracket of a timelapse, for the plan of the whole."""
    from ..sequence import steps

    assert job.survey is not None and job.shared is not None
    former = job.ledger.read_json(job.survey.path).get("survey")
    with _workbench(job) as bench:
        work: Work = "rendered"
        targets = [job.survey]
        if former and (kept := job.kept_merge()):
            found = steps.retone(former, job.recipe, kept)
        else:
            park = _place(bench, job.radiance) if job.radiance else None
            found, work = steps.survey(job.frames, job.recipe, dict(job.shared), park), "merged"
            targets += [job.radiance] if job.radiance and park and park.exists() else []
        write_durably(_place(bench, job.survey), encoded({"survey": found}))
        _publish(job, bench, targets)
    return work


def finish(job: Job) -> Work:
    """Bring the outputs of a timelapse's bracket up to date."""
    from ..sequence import steps

    assert job.shared is not None and job.adjustment is not None
    if not (targets := job.missing()):
        return "kept"
    kept = job.kept_merge()
    with _workbench(job) as bench:
        specs = _specs(bench, targets)
        report = steps.finish(
            job.frames, specs, job.recipe, dict(job.shared), dict(job.adjustment), kept
        )
        _publish(job, bench, targets, report)
    return "rendered" if kept else "merged"


def _render(kept: Path, specs: Sequence[str], recipe: Recipe) -> None:
    from ..io.outputs import parse_output
    from ..io.read import read_radiance
    from ..io.write import write_outputs
    from ..tonemap.render import tone_map

    radiance, outputs = read_radiance(kept), [parse_output(spec) for spec in specs]
    write_outputs(
        outputs, radiance, lambda dtype: tone_map(radiance, recipe.tonemap, dtype), recipe.output
    )


@contextmanager
def _workbench(job: Job) -> Iterator[Path]:
    bench = job.staging / secrets.token_hex(6)
    bench.mkdir()
    try:
        yield bench
    finally:
        shutil.rmtree(bench, ignore_errors=True)


def _place(bench: Path, target: Target) -> Path:
    path = Path(target.path)
    return bench / (f"cache{path.suffix}" if path.parent.name else path.name)


def _specs(bench: Path, targets: Sequence[Target]) -> list[str]:
    return [f"{target.format}:{_place(bench, target)}" for target in targets]


def _depth(job: Job, bench: Path) -> Path | None:
    settings = job.recipe.deblurring
    return bench / f"{job.name}-depth.exr" if settings and settings.per_region else None


def _publish(
    job: Job, bench: Path, targets: Sequence[Target], report: Report | None = None
) -> None:
    made = {target.path: (_place(bench, target), target.key) for target in targets}
    made |= {path.name: (path, "") for path in bench.glob("*-depth.exr") if path.name not in made}
    record = replace(job.ledger.read(job.name), source=job.source)
    if report is not None:
        record.warnings, record.sequence = list(report.warnings), report.to_json()["sequence"]
    job.ledger.publish(job.name, record, made)
