"""A batch from its brackets to its outputs: what is still to do, and how it went."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol, overload

from ...config.errors import BracketdError, InputError
from ..sequence.log import write_log
from . import steps
from .child import Failure
from .groups import Group
from .jobs import Job, Order
from .ledger import FOLDER, Ledger, identity, key_of
from .local import Runner

_ANCHOR_CANDIDATES = 50


@dataclass(frozen=True, slots=True)
class Outcome:
    """How one bracket went."""

    group: Group
    state: Literal[steps.Work, "failed"]
    warnings: tuple[str, ...] = ()
    failure: Failure | None = None


class Watcher(Protocol):
    """Hears how a batch advances."""

    def begin(self, stage: str, total: int) -> None:
        """A pass over `total` brackets begins."""

    def advance(self, group: Group, state: str) -> None:
        """That pass is done with a bracket."""


@dataclass
class Batch:
    """One run over one output folder, which the caller holds."""

    order: Order
    ledger: Ledger
    staging: Path
    runner: Runner
    watcher: Watcher
    inputs: Iterable[Path] = ()
    """Every file of the card, in a bracket or not; no output may take the place of one."""
    _outcomes: dict[str, Outcome] = field(default_factory=dict, init=False)
    _protected: set[str] = field(default_factory=set, init=False)

    def run(self, brackets: Sequence[Group]) -> list[Outcome]:
        """Process what is not up to date, past any bad bracket. The outcomes are in order."""
        self._protected = set(map(os.path.realpath, [*self.inputs, *self.order.recipe.paths()]))
        if self.order.timelapse:
            cameras: dict[str, list[Group]] = defaultdict(list)
            for group in brackets:
                cameras[group.camera].append(group)
            for camera, groups in cameras.items():
                self._steady(camera, groups)
            self._write_log(brackets)
        else:
            self._pass("merging", steps.make, brackets, self._job)
        self._forget_regrouped(brackets)
        return [self._outcomes[group.name] for group in brackets]

    def _job(self, group: Group, shared: Mapping[str, Any] | None = None) -> Job | Failure:
        if group.problem:
            return Failure(group.problem, bad_input=True)
        try:
            job = self.order.job(group, self.ledger, self.staging, shared)
        except InputError as error:
            return Failure(str(error), bad_input=True)
        for path in (self.ledger.folder / target.path for target in job.outputs):
            if os.path.realpath(path) in self._protected:
                return Failure(f"{path}: this is also an input; choose another output folder", True)
        return job

    def _pass(
        self,
        stage: str,
        step: Callable[[Job], steps.Work],
        groups: Sequence[Group],
        job_for: Callable[[Group], Job | Failure],
    ) -> None:
        by_name = {group.name: group for group in groups}

        def due() -> Iterator[Job]:
            for group in groups:
                job = job_for(group)
                if isinstance(job, Failure):
                    self._note(group, job)
                elif job.has(job.survey) if step is steps.survey else not job.missing():
                    self._note(group, "kept")
                else:
                    yield job

        self.watcher.begin(stage, len(groups))
        for job, result in self.runner(step, due()):
            self._note(by_name[job.name], result)

    def _note(self, group: Group, result: steps.Work | Failure) -> None:
        if isinstance(result, Failure):
            if result.disk_full:
                raise BracketdError(
                    f"the disk is full ({result.message}); make room, or give --no-cache and "
                    f"empty {self.ledger.folder / FOLDER / 'cache'}; then run this again to resume"
                )
            outcome = Outcome(group, "failed", failure=result)
        else:
            earlier = self._outcomes.get(group.name)
            state: steps.Work = "merged" if earlier and earlier.state == "merged" else result
            outcome = Outcome(group, state, tuple(self.ledger.read(group.name).warnings))
        self._outcomes[group.name] = outcome
        self.watcher.advance(group, "failed" if isinstance(result, Failure) else result)

    def _steady(self, camera: str, groups: Sequence[Group]) -> None:
        """Measure every bracket, plan the whole sequence, then finish each by that plan."""
        from ..sequence.plan import plan

        shared = self._anchor(camera, groups)
        self._pass("measuring", steps.survey, groups, lambda group: self._job(group, shared))
        good = [group for group in groups if self._outcomes[group.name].failure is None]
        if not good:
            (self.ledger.folder / _anchor_path(camera)).unlink(missing_ok=True)
            return
        adjustments = iter(plan(_Surveys(self.ledger, good), self.order.recipe))

        def adjusted(group: Group) -> Job | Failure:
            job, adjustment = self._job(group, shared), next(adjustments)
            return job if isinstance(job, Failure) else job.adjusted(adjustment)

        self._pass("finishing", steps.finish, good, adjusted)

    def _anchor(self, camera: str, groups: Sequence[Group]) -> Mapping[str, Any] | None:
        """What the frames share. It is kept while the card grows, since all depends on it."""
        path = _anchor_path(camera)
        stored, key = self.ledger.read_json(path), key_of(self.order.merge_key, self.order.times)
        if stored.get("key") == key and {g.name for g in groups} & set(stored.get("from", ())):
            return dict(stored["shared"])
        spread = groups[:: -(-len(groups) // _ANCHOR_CANDIDATES)]
        jobs = [job for job in map(self._job, spread) if isinstance(job, Job)]
        jobs = jobs or [job for job in map(self._job, groups) if isinstance(job, Job)][:5]
        if not jobs:
            return None
        self.watcher.begin("choosing the white balance", 0)
        # If one of them crashes the process, each is tried alone.
        for tried in (jobs, *([job] for job in jobs[:5])):
            request = [job.frames for job in tried], tried[0].recipe
            ((_, shared),) = self.runner(steps.choose_anchor, [request])
            if not isinstance(shared, Failure):
                names = [job.name for job in tried]
                self.ledger.write_json(path, {"key": key, "from": names, "shared": shared})
                return dict(self.ledger.read_json(path)["shared"])
        raise BracketdError(f"no bracket could set the white balance: {shared.message}")

    def _write_log(self, brackets: Sequence[Group]) -> None:
        names = (group.name for group in brackets if self._outcomes[group.name].failure is None)
        rows = ((name, self.ledger.read(name).sequence) for name in names)
        write_log(self.ledger.folder, ((name, row) for name, row in rows if row is not None))

    def _forget_regrouped(self, brackets: Sequence[Group]) -> None:
        """Remove what was made of frames that are now part of another, finished bracket."""
        if others := set(self.ledger.names()) - self._outcomes.keys():
            done = (group for group in brackets if self._outcomes[group.name].failure is None)
            frames = {key_of(identity(path)) for group in done for path in group.frames}
            for name in others:
                if self.ledger.read(name).source in frames:
                    self.ledger.forget(name)


def _anchor_path(camera: str) -> str:
    return f"{FOLDER}/anchor-{key_of(camera)}.json"


class _Surveys(Sequence[dict[str, Any]]):
    """Read from disk on demand, so that memory does not grow with the run."""

    def __init__(self, ledger: Ledger, groups: Sequence[Group]) -> None:
        self._ledger, self._groups = ledger, groups

    def __len__(self) -> int:
        return len(self._groups)

    @overload
    def __getitem__(self, index: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, index: slice) -> "_Surveys": ...
    def __getitem__(self, index: int | slice) -> "dict[str, Any] | _Surveys":
        if isinstance(index, slice):
            return _Surveys(self._ledger, self._groups[index])
        path = f"{FOLDER}/cache/{self._groups[index].name}.json"
        return dict(self._ledger.read_json(path).get("survey", {}))
