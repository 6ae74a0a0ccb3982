"""Time to optimise Pr* under either error model, on the papers' cases and on hard ones, checked by simulation."""

import timeit
from functools import partial

from benchmarks.options import parser_for
from cbm.domain.economics import Economics
from cbm.lifetime.weibull import Weibull
from cbm.policy.analytic import constant_error, improving_error
from cbm.policy.analytic.monte_carlo import simulate_constant_error, simulate_improving_error

# Name, lifetime, interval, the constant sigma, and the improving sigma's coefficients.
CASES = [
    ("pump bearings", Weibull(1.8, 1386.3), 20, 204.4521, (0.1440, -0.1076)),
    ("simulated degradation", Weibull(4.7895, 106.9373), 5, 6.7469, (0.0748, -0.0382)),
    ("5,000 intervals a life", Weibull(2.0, 5642.0), 1, 500.0, (0.1440, -0.1076)),
    ("falling hazard", Weibull(0.6, 1000.0), 20, 200.0, (0.1440, -0.1076)),
    ("tiny error", Weibull(1.8, 1386.3), 20, 1e-6, (1e-8, 0.0)),
    ("huge error", Weibull(1.8, 1386.3), 20, 1e6, (20.0, -10.0)),
]


def main() -> None:
    parser = parser_for(__doc__, quick="one timing of each case and few simulated lives")
    repeats, inspections = (1, 3e5) if parser.parse_args().quick else (5, 2e7)
    print("| case | error model | time, ms | Pr* | cost rate | simulated, with standard error |\n" + "| --- " * 6 + "|")
    for name, lifetime, interval, sigma, coefficients in CASES:
        economics = Economics(interval, 3000, 16000)
        for label, optimise, simulate, error in (
            ("constant", constant_error.optimal_policy, simulate_constant_error, sigma),
            ("improving", improving_error.optimal_policy, simulate_improving_error, coefficients),
        ):
            seconds = min(timeit.repeat(partial(optimise, lifetime, economics, error), number=1, repeat=repeats))
            policy = optimise(lifetime, economics, error)
            lives = round(inspections * interval / lifetime.mean)
            simulated = simulate(lifetime, economics, error, policy.threshold, lives)
            print(
                f"| {name} | {label} | {seconds * 1000:.0f} | {policy.threshold:.3g} | {policy.cost_rate:.4g} "
                f"| {simulated.cost_rate:.4g} ± {simulated.standard_error:.2g} |"
            )


if __name__ == "__main__":
    main()
