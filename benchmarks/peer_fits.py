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
    from relife.lifetime_models import Gamma, Weibull
    from surpyval.recurrent import CrowAMSAA

    with np.load(arrays_path) as arrays:
        entry_age, end_age, failed = arrays["entry_age"], arrays["end_age"], arrays["failed"]
        # Centring changes no coefficient, and spares the peer's optimiser readings that lie far from zero.
        columns = {f"x{number}": values - values.mean() for number, values in enumerate(arrays["values"])}
        segments = pd.DataFrame(columns | {name: arrays[name] for name in ("start", "stop", "ends_in_failure")})
        lower, upper, repaired_at = arrays["lower"], arrays["upper"], arrays["repaired_at"]
        supplied = pd.DataFrame({name: arrays[f"supplied_{name}"] for name in ("age", "failed", "is_b")})
    censored = (~failed).astype(int)

    def surpyval_weibull() -> list[float]:
        model = surpyval.Weibull.fit(x=end_age, c=censored, tl=entry_age)
        return [model.beta, model.alpha]

    def lifelines_weibull() -> list[float]:
        model = lifelines.WeibullFitter().fit(end_age, failed, entry=entry_age)
        return [model.rho_, model.lambda_]

    def lifelines_hazards() -> list[float]:
        # A Weibull accelerated-failure-time model is a proportional-hazards model with other parameters.
        model = lifelines.WeibullAFTFitter().fit(segments, "stop", "ends_in_failure", entry_col="start")
        shape = np.exp(model.params_["rho_", "Intercept"])
        return [shape, *(-shape * model.params_["lambda_", name] for name in columns)]

    def surpyval_lognormal() -> list[float]:
        mu, sigma = surpyval.LogNormal.fit(x=end_age, c=censored, tl=entry_age).params
        return [sigma, np.exp(mu)]

    def lifelines_lognormal() -> list[float]:
        model = lifelines.LogNormalFitter().fit(end_age, failed, entry=entry_age)
        return [model.sigma_, np.exp(model.mu_)]

    def surpyval_loglogistic() -> list[float]:
        return surpyval.LogLogistic.fit(x=end_age, c=censored, tl=entry_age).params[::-1]

    def lifelines_loglogistic() -> list[float]:
        model = lifelines.LogLogisticFitter().fit(end_age, failed, entry=entry_age)
        return [model.beta_, model.alpha_]

    def by_relife(family: type) -> list[float]:
        shape, rate = family().fit(end_age, event=failed, entry=entry_age).get_params()
        return [shape, 1 / rate]

    def surpyval_gamma() -> list[float]:
        shape, rate = surpyval.Gamma.fit(x=end_age, c=censored, tl=entry_age).params
        return [shape, 1 / rate]

    def surpyval_intervals() -> list[float]:
        return surpyval.Weibull.fit(xl=lower, xr=upper).params[::-1]

    def lifelines_intervals() -> list[float]:
        model = lifelines.WeibullFitter().fit_interval_censoring(lower, upper)
        return [model.rho_, model.lambda_]

    def lifelines_attributes() -> list[float]:
        model = lifelines.WeibullAFTFitter().fit(supplied, "age", "failed")
        return np.exp([model.params_["rho_", "Intercept"], model.params_["lambda_", "is_b"]])

    def surpyval_repairs() -> list[float]:
        return CrowAMSAA.fit(repaired_at).params[::-1]

    fits = [
        ("weibull", "SurPyval", surpyval_weibull),
        ("weibull", "ReLife", lambda: by_relife(Weibull)),
        ("weibull", "lifelines", lifelines_weibull),
        ("hazards", "lifelines", lifelines_hazards),
        ("lognormal", "SurPyval", surpyval_lognormal),
        ("lognormal", "lifelines", lifelines_lognormal),
        ("loglogistic", "SurPyval", surpyval_loglogistic),
        ("loglogistic", "lifelines", lifelines_loglogistic),
        ("gamma", "SurPyval", surpyval_gamma),
        ("gamma", "ReLife", lambda: by_relife(Gamma)),
        ("intervals", "SurPyval", surpyval_intervals),
        ("intervals", "lifelines", lifelines_intervals),
        ("attributes", "lifelines", lifelines_attributes),
        ("repairs", "SurPyval", surpyval_repairs),
    ]
    print(json.dumps([[work, f"{peer} {version(peer)}", *best_time(fit, repeats)] for work, peer, fit in fits]))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
