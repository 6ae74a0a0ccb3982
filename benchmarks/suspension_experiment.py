"""What the suspension search adds: life-percentage error on unseen C-MAPSS engines, with few failures to learn from."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.options import parser_for
from cbm.config.file import load_configuration
from cbm.domain.histories import Event, Histories
from cbm.prognostics.ann.network import LifePercentageNetwork
from cbm.prognostics.ann.search import SearchBasis, search_suspensions
from cbm.sources.reading import read_fleet
from cbm.support.groups import positions_within
from cbm.support.workers import Workers

FLEET = "turbofan_1"
MEASUREMENTS = ("sensor_4", "sensor_11")
CYCLES_BETWEEN_INSPECTIONS = 8
SUSPENDED_AT = (0.70, 0.97)
FIRST_INSPECTION_SCORED = 6
MIXES = ((2, 4), (5, 10))
TREATMENTS = ("failures only", "with the search", "suspensions taken as failures", "true failure ages")


def failed_engines(configuration: Path) -> Histories:
    fleet = load_configuration(configuration).fleets[FLEET]
    lives = read_fleet(FLEET, fleet.source, fleet.settings, as_of=date.today()).fleet.histories
    lives = lives.select(lives.failed).with_columns(MEASUREMENTS, ())
    return lives.keep_rows(lives.age % CYCLES_BETWEEN_INSPECTIONS == 0)


def errors_of_one_draw(engines: Histories, failures: int, suspensions: int, seed: int) -> list[float]:
    """Mean absolute error in percentage points under each treatment, on all the engines that were not drawn."""
    rng = np.random.default_rng(seed)
    drawn, others = np.split(rng.permutation(len(engines)), [failures + suspensions])
    whole, unseen = engines.select(drawn), engines.select(others)
    end_age = whole.end_age * np.append(np.ones(failures), rng.uniform(*SUSPENDED_AT, suspensions))
    event = np.repeat([Event.FAILURE, Event.SUSPENSION], [failures, suspensions])
    lives = replace(whole, end_age=end_age, event=event).keep_rows(whole.age <= end_age[whole.life_of_row])

    failed = lives.select(lives.failed)
    basis = SearchBasis.from_failures(failed, seed)
    estimates = search_suspensions(basis, lives.select(lives.suspended), Workers())
    searched = np.append(failed.end_age, [estimate.failure_age for estimate in estimates])

    rows = np.flatnonzero(positions_within(unseen.inspection_counts) + 1 >= FIRST_INSPECTION_SCORED)
    actual = unseen.age[rows] / unseen.end_age[unseen.life_of_row[rows]]
    treatments = [(failed, failed.end_age), (lives, searched), (lives, end_age), (lives, whole.end_age)]
    networks = [LifePercentageNetwork.train(basis.encoder, *treatment, seed) for treatment in treatments]
    return [100 * float(np.abs(network.life_fraction(unseen, rows) - actual).mean()) for network in networks]


def main() -> None:
    parser = parser_for(__doc__, quick="two draws")
    options = parser.parse_args()
    configuration = (options.data or Path("data")) / "fleets" / FLEET / "cbm.toml"
    if not configuration.is_file():
        parser.exit(message=f"Skipped: {configuration} is missing. Give the folder that holds fleets/ as --data.\n")
    engines, draws = failed_engines(configuration), 2 if options.quick else 20
    print(f"Mean error in life percentage over {draws} draws, with its standard error.\n")
    print(f"| failures + suspensions | {' | '.join(TREATMENTS)} | draws in which the search beats both |")
    print("| --- " * (len(TREATMENTS) + 2) + "|")
    for failures, suspensions in MIXES:
        errors = np.array([errors_of_one_draw(engines, failures, suspensions, seed) for seed in range(draws)])
        cells = [f"{column.mean():.2f} ± {column.std(ddof=1) / np.sqrt(draws):.2f}" for column in errors.T]
        wins = np.count_nonzero(errors[:, 1] < errors[:, [0, 2]].min(axis=1))
        print(f"| {failures} + {suspensions} | {' | '.join(cells)} | {wins} of {draws} |")


if __name__ == "__main__":
    main()
