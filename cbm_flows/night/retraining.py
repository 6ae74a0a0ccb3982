"""Where a fleet is trained: in this process, spread over the cluster, or whole on one of its workers."""

from collections.abc import Callable
from dataclasses import dataclass, field

from cbm.config.fleet import FleetSettings
from cbm.domain.histories import Histories
from cbm.policy.candidates import CANDIDATES
from cbm.support.workers import Cache, Ending, Steps, Workers
from cbm.training import Training
from cbm_flows.night.plant import FleetContext, Plant
from cbm_flows.runtime.executor import DaskExecutor
from cbm_flows.runtime.stages import TaskSteps

_SMALL_FLEET_VALUES = 20_000


def needs_cluster(histories: Histories, settings: FleetSettings) -> bool:
    """A fit to lifetimes alone is over before a cluster has started."""
    method = CANDIDATES.get(settings.model)
    return bool(histories.measurement_names) and (method is None or method.uses_readings)


def run_training(
    train: Callable[..., Training], size: int, plant: Plant, fleet: FleetContext, cache: Cache, *, on_cluster: bool
) -> Training:
    """`train` lacks only its `workers`, and `size` is how many values it learns from.

    A small fleet's jobs take less time than sending them. If there are enough fleets to keep every worker busy, it is
    therefore one job, and of its steps only those that failed are shown.
    """
    executor = DaskExecutor(plant.cluster) if on_cluster else None
    is_one_job = on_cluster and size <= _SMALL_FLEET_VALUES and plant.fleet_count > plant.cluster.local_workers
    try:
        with TaskSteps(fleet.name) as steps:
            workers = Workers(executor, cache, fleet.count_progress, steps)
            if not is_one_job:
                return train(workers=workers)
            ((training, failed),) = workers.map(_train_alone, train, [None], "Training")
            for name, note in failed.items():
                steps.begin(name)
                steps.end(name, "failed", note)
            return training
    finally:
        # Without its cluster the contest still ends, with a champion that won only because the others dropped out.
        if executor and executor.lost:
            raise executor.lost


@dataclass
class _FailedSteps(Steps):
    notes: dict[str, str] = field(default_factory=dict)

    def end(self, name: str, ending: Ending = "done", note: str = "") -> None:
        if ending == "failed":
            self.notes[name] = note


def _train_alone(train: Callable[..., Training], _: None) -> tuple[Training, dict[str, str]]:
    failed = _FailedSteps()
    return train(workers=Workers(steps=failed)), failed.notes
