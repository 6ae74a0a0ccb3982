"""Fitting every method on all lives and without each fold, on the workers."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from cbm.policy.candidates import CANDIDATES
from cbm.policy.contest.fitting import ALL_LIVES, ContestInput, FinalFit, FitJob, FoldResult, NoFit, run_fits
from cbm.policy.contest.isolation import fit_in_isolation
from cbm.support.workers import Steps, Workers

_COORDINATING_THREADS = 3


@dataclass(frozen=True)
class CrossValidation:
    """One method's final fit, and its folds by number."""

    method: str
    final: FinalFit | NoFit
    folds: dict[int, FoldResult | NoFit]


class _Tally:
    """The fits by method and fold left out. A method's step lasts from its first job until it has them all."""

    def __init__(self, steps: Steps, fits_per_method: int) -> None:
        self._steps, self._wanted, self._lock = steps, fits_per_method, threading.Lock()
        self.fits: dict[str, dict[int, Any]] = {}

    def begin(self, *methods: str) -> None:
        with self._lock:
            for method in methods:
                if method not in self.fits:
                    self.fits[method] = {}
                    self._steps.begin(f"fit {method}")

    def add(self, job: FitJob, fits: list[FinalFit | FoldResult | NoFit]) -> None:
        with self._lock:
            for method, fit in zip(job.methods, fits, strict=True):
                self.fits[method][job.held_out] = fit
                if len(self.fits[method]) == self._wanted:
                    self._end(f"fit {method}", self.fits[method])

    def _end(self, name: str, fits: dict[int, Any]) -> None:
        if faults := [fit for fit in fits.values() if isinstance(fit, NoFit) and fit.is_fault]:
            self._steps.end(name, "failed", faults[0].reason)
        elif isinstance(final := fits[ALL_LIVES], NoFit):
            self._steps.end(name, "skipped", final.reason)
        else:
            self._steps.end(name)


def cross_validate(
    contest: ContestInput, methods: list[str], folds: list[int], workers: Workers
) -> list[CrossValidation]:
    parts = {part for name in methods for part in CANDIDATES[name].builds_on}
    groups = [
        (*(part for part in CANDIDATES[name].builds_on if part in methods), name)
        for name in methods
        if name not in parts and name in CANDIDATES
    ]
    jobs = [FitJob(group, held_out) for group in groups for held_out in (ALL_LIVES, *folds)]
    coordinated = [job for job in jobs if CANDIDATES[job.methods[-1]].predictor_type.fans_out]
    shipped = [job for job in jobs if job not in coordinated]
    tally = _Tally(workers.steps, 1 + len(folds))

    def ship() -> None:
        tally.begin(*(method for job in shipped for method in job.methods))
        for position, fits in workers.as_finished(run_fits, contest, shipped, "Fitting candidates"):
            tally.add(shipped[position], fits)

    def isolate() -> None:
        own = [name for name in methods if name not in CANDIDATES]
        tally.begin(*own)
        shared = contest, [ALL_LIVES, *folds]
        for position, fits in workers.as_finished(fit_in_isolation, shared, own, "Fitting own methods"):
            for held_out, fit in fits.items():
                tally.add(FitJob((own[position],), held_out), [fit])

    def steer(job: FitJob) -> None:
        tally.begin(*job.methods)
        tally.add(job, run_fits(contest, job, workers))

    # A method that fans out is steered from a thread here, so that a worker never waits for another worker.
    with ThreadPoolExecutor(_COORDINATING_THREADS if workers.executor else 1) as threads:
        try:
            for future in [
                threads.submit(ship),
                *(threads.submit(steer, job) for job in coordinated),
                threads.submit(isolate),
            ]:
                future.result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
    return [
        CrossValidation(method, tally.fits[method][ALL_LIVES], {number: tally.fits[method][number] for number in folds})
        for method in methods
    ]
