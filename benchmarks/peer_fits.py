"""The peers' side of `benchmarks.peers`. It runs in their environment, so it imports nothing of this project."""

import json
import sys
import time
from collections.abc import Callable
from importlib.metadata import version

import numpy as np


def best_time(fit: Callable[[], list[float]], repeats: int) -> tuple[float, list[float]]:
    """The least processor time of several fits, and their estimates."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        estimates = fit()
        seconds.append(time.process_time() - started)
    return min(seconds), [float(estimate) for estimate in estimates]


def main(arrays_path: str, repeats: int) -> None:
    import lifelines
    import pandas as pd
    import surpyval
    from relife.lifetime_models import Weibull

    with np.load(arrays_path) as arrays:
        entry_age, end_age, failed = arrays["entry_age"], arrays["end_age"], arrays["failed"]
        # Centring changes no coefficient, and spares the peer's optimiser readings that lie far from zero.
        columns = {f"x{number}": values - values.mean() for number, values in enumerate(arrays["values"])}
        segments = pd.DataFrame(columns | {name: arrays[name] for name in ("start", "stop", "ends_in_failure")})

    def surpyval_weibull() -> list[float]:
        model = surpyval.Weibull.fit(x=end_age, c=(~failed).astype(int), tl=entry_age)
        return [model.beta, model.alpha]

    def relife_weibull() -> list[float]:
        shape, rate = Weibull().fit(end_age, event=failed, entry=entry_age).get_params()
        return [shape, 1 / rate]

    def lifelines_weibull() -> list[float]:
        model = lifelines.WeibullFitter().fit(end_age, failed, entry=entry_age)
        return [model.rho_, model.lambda_]

    def lifelines_hazards() -> list[float]:
        # A Weibull accelerated-failure-time model is a proportional-hazards model with other parameters.
        model = lifelines.WeibullAFTFitter().fit(segments, "stop", "ends_in_failure", entry_col="start")
        shape = np.exp(model.params_["rho_", "Intercept"])
        return [shape, *(-shape * model.params_["lambda_", name] for name in columns)]

    fits = [
        ("weibull", "SurPyval", surpyval_weibull),
        ("weibull", "ReLife", relife_weibull),
        ("weibull", "lifelines", lifelines_weibull),
        ("hazards", "lifelines", lifelines_hazards),
    ]
    print(json.dumps([[work, f"{peer} {version(peer)}", *best_time(fit, repeats)] for work, peer, fit in fits]))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
