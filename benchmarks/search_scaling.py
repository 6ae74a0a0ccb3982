"""The suspension search on two local Dask workers against one."""

import time

import numpy as np

from benchmarks.options import parser_for
from cbm.domain.histories import Histories
from cbm.onboarding.simulation import simulate_histories
from cbm.prognostics.ann.search import MOST_SUSPENSIONS, SearchBasis, search_suspensions
from cbm.support.workers import Workers
from cbm_flows.runtime.cluster import Cluster
from cbm_flows.runtime.executor import DaskExecutor

FAILURES = 20


def time_search(workers: int, basis: SearchBasis, suspended: Histories, repeats: int) -> tuple[float, list[float]]:
    """The fastest of several searches, and the estimates. A first, untimed one loads the kernel on every worker."""
    seconds = []
    with Cluster(scheduler=None, workers=workers) as cluster:
        for _ in range(repeats + 1):
            start = time.perf_counter()
            estimates = search_suspensions(basis, suspended, Workers(DaskExecutor(cluster)))
            seconds.append(time.perf_counter() - start)
    return min(seconds[1:]), [estimate.failure_age for estimate in estimates]


def main() -> None:
    parser = parser_for(__doc__, quick="few suspensions")
    suspensions, repeats = (6, 1) if parser.parse_args().quick else (MOST_SUSPENSIONS, 3)
    lives, _ = simulate_histories(FAILURES, suspensions, interval=1.0)
    basis, suspended = SearchBasis.from_failures(lives.select(lives.failed), seed=0), lives.select(lives.suspended)
    results = {workers: time_search(workers, basis, suspended, repeats) for workers in (1, 2)}
    print(f"{suspensions} simulated suspensions, 210 networks each.\n")
    print("| Dask workers | seconds | times as fast as one | same estimates |\n| --- | --- | --- | --- |")
    for workers, (seconds, estimates) in results.items():
        same = "yes" if np.array_equal(estimates, results[1][1]) else "no"
        print(f"| {workers} | {seconds:.2f} | {results[1][0] / seconds:.2f} | {same} |")


if __name__ == "__main__":
    main()
