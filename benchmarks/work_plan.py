"""The work plan: how fast and how well 2,000 jobs are planned, how steady it is, and what following it saves."""

import time
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.answered_year import planned_nights
from benchmarks.life_data import supplied_lives
from benchmarks.options import parser_for
from benchmarks.plan_checks import UNASKED, check_nights
from benchmarks.trials import on_all_cores, print_header
from benchmarks.work_plan_program import Program
from cbm.config.fleet import FleetSettings
from cbm.config.plan import JobSettings, PlanSettings
from cbm.domain.attributes import Attributes
from cbm.domain.calendar import Calendar
from cbm.domain.fleet import Fleet
from cbm.domain.histories import Event, Histories
from cbm.planning.work.days import choose_days
from cbm.planning.work.formulation import Formulation
from cbm.planning.work.jobs import FAILED, FleetWork, list_jobs
from cbm.planning.work.planner import plan_work
from cbm.planning.work.solver import solve
from cbm.scoring import score
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.frames import as_table
from cbm.training import train
from data_contracts.work_plan import WORK_PLAN

MONDAY = date(2025, 3, 3)
FLEETS = pd.DataFrame(
    [(3.0, 500, 3000, 16000, 6), (2.5, 900, 2500, 30000, 4), (4.0, 700, 1500, 4000, 2)],
    columns=["shape", "scale", "preventive_cost", "failure_cost", "hours"],
)
ASSETS, MACHINES, YEARS = 40, 24, 2
"""Of each fleet, and of the plant."""
_OLDEST = 2500
SIZES = ((10**6, 1.0, 0), (400, 0.7, 1500), (400, 1.0, 1500), (40, 1.0, 1500))
"""The machines, the crew's load and the setup cost of each large plan."""
PARTS = ("speed", "answers", "years")


def _lives(age: FloatArray, event: Event) -> Histories:
    lives = supplied_lives(len(age), np.random.default_rng(0))
    return replace(lives, end_age=age, event=np.full(len(age), int(event)), attributes=Attributes())


@cache
def scored_by_age(fleet: int) -> dict[str, pd.DataFrame]:
    """A model that was trained on 200 lives, and its tables for an asset of each age in days."""
    own = FLEETS.iloc[fleet]
    settings = FleetSettings(interval=7, decide_every=1, model="age", **own[["preventive_cost", "failure_cost"]])
    past = _lives(own["scale"] * np.random.default_rng(fleet).weibull(own["shape"], 200), Event.FAILURE)
    tonight = Fleet(_lives(np.arange(float(_OLDEST)), Event.RUNNING), calendar=Calendar(MONDAY, 1.0))
    return score(train(past, settings).model, tonight, settings, version="", reach_days=180)


def work_of(
    fleet: int, age: IntArray, machine: IntArray, last_plan: pd.DataFrame, failed: IntArray | None = None
) -> FleetWork:
    """Each night is told as MONDAY, so that the tables by age serve them all."""
    tables, names = scored_by_age(fleet), np.arange(len(age)).astype(str)
    decisions = tables["decisions"].iloc[age].assign(asset_id=names, life_id=names, machine=machine.astype(str))
    decisions = decisions.reset_index(drop=True)
    if failed is not None:
        decisions.loc[failed, "action"] = FAILED
    curves = pd.DataFrame({"asset_id": age.astype(str), "name": names}).merge(tables["delay_costs"])
    facts, jobs = tables["fleets"].assign(as_of=MONDAY).iloc[0], JobSettings(job_hours=FLEETS["hours"][fleet])
    return FleetWork(str(fleet), jobs, facts, decisions, curves.assign(asset_id=curves["name"]), last_plan)


def large_plant(machines: int, load: float, setup_cost: float) -> tuple[list[FleetWork], PlanSettings]:
    rng, empty, works = np.random.default_rng(0), as_table(WORK_PLAN, []), []
    for fleet, count in enumerate((667, 667, 666)):
        best = int(scored_by_age(fleet)["decisions"]["replace_by_age"][0])
        works.append(work_of(fleet, best - rng.integers(-10, 90, count), rng.integers(0, machines, count), empty))
    return works, PlanSettings(crew_hours=round(8000 / 65 / load), setup_cost=setup_cost)


def compare_solvers(machines: int, load: float, setup_cost: float) -> str:
    """The cost of delays and stops that each reaches with its limit on work, and its CPU seconds."""
    works, settings = large_plant(machines, load, setup_cost)
    problem, cells = Formulation.of(list_jobs(works, settings, MONDAY), works, settings, (), MONDAY).problem, []
    program = Program(problem.tightened())
    for find in (
        lambda: solve(problem, settings.time_limit_seconds).plan,
        lambda: program.solve(node_limit=1, mip_rel_gap=0.003, time_limit=100)[0],
        lambda: program.solve_with_cp_sat(max_deterministic_time=30, max_time_in_seconds=100),
    ):
        started, plan = time.process_time(), find()
        cells.append(
            f"{'no plan' if plan is None else f'{problem.total(plan):,.0f}'} ({time.process_time() - started:.0f} s)"
        )
    return f"| {machines:,} | {load:.0%} | {setup_cost:,.0f} | {' | '.join(cells)} |"


def print_answered_year(nights: int) -> None:
    seen = check_nights(planned_nights(0, nights))
    print_header("cause of a move | jobs | share of the jobs that had a day the night before")
    unasked = ("nothing happened to the asset", sum(seen[cause] for cause in UNASKED))
    for cause, count in (*seen.most_common(), unasked):
        print(f"| {cause} | {count:,} | {count / seen.total():.2%} |")


def time_large_plan(machines: int, load: float, setup_cost: float) -> str:
    works, settings = large_plant(machines, load, setup_cost)
    started = time.perf_counter()
    tables = plan_work(works, settings, (), MONDAY)
    seconds, plan = time.perf_counter() - started, tables["0"]["plans"].iloc[0]
    jobs = pd.concat([own["work_plan"] for own in tables.values()])
    at_stake = (
        jobs["delay_cost"].sum()
        + 667 * np.minimum(setup_cost, FLEETS["preventive_cost"]).sum()
        - jobs["setup_saving"].sum()
    )
    shown = f"{machines:,} | {load:.0%} | {setup_cost:,.0f} | {len(jobs):,} | {seconds:.1f}"
    return f"| {shown} | {plan['gap']:.2%} | {plan['most_to_gain'] / at_stake:.1%} |"


@dataclass
class Plant:
    """Arrays are over all assets. Whatever the policy, the nth component at a position has the same life."""

    lives: FloatArray
    machine: IntArray
    age: IntArray
    fleet = np.repeat(np.arange(len(FLEETS)), ASSETS)

    def __post_init__(self) -> None:
        self.number = np.zeros(len(self.age), dtype=np.int64)
        self.hours, self.preventive, self.failure = (
            FLEETS[name].to_numpy(float)[self.fleet] for name in ("hours", "preventive_cost", "failure_cost")
        )
        self.best_age = np.array([scored_by_age(fleet)["decisions"]["replace_by_age"][0] for fleet in FLEETS.index])[
            self.fleet
        ]
        self.cost_of_delay = np.array([scored_by_age(fleet)["decisions"]["cost_of_delay"] for fleet in FLEETS.index])

    @property
    def has_failed(self) -> np.ndarray:
        return self.age >= self.lives[np.arange(len(self.age)), self.number]

    def planned_days(self, settings: PlanSettings, last: IntArray) -> IntArray:
        works = []
        for fleet in FLEETS.index:
            own = self.fleet == fleet
            names, days = np.flatnonzero(last[own] >= 0).astype(str), last[own][last[own] >= 0].tolist()
            dates = [MONDAY + timedelta(day) for day in days]
            ids = dict.fromkeys(("asset_id", "life_id", "job_id"), names)
            before = as_table(WORK_PLAN, ids | {"planned_for": dates})
            works.append(work_of(fleet, self.age[own], self.machine[own], before, self.has_failed[own]))
        formulation = Formulation.of(list_jobs(works, settings, MONDAY), works, settings, (), MONDAY)
        days = np.full(len(self.age), -1)
        assets = formulation.jobs["fleet"] * ASSETS + formulation.jobs["asset_id"].astype(int)
        days[assets] = choose_days(formulation, works, 0.3)[0].plan
        return days

    def work_a_day(self, wanted: IntArray, crew_hours: float, setup_cost: float) -> float:
        """What has failed goes first, then these jobs as far as they fit. Returns the cost."""
        has_failed, done, stopped, cost = self.has_failed, [], {}, 0.0
        for asset in dict.fromkeys([*np.flatnonzero(has_failed), *wanted]):
            if self.hours[asset] <= crew_hours:
                crew_hours, setup = crew_hours - self.hours[asset], min(setup_cost, self.preventive[asset])
                paid = stopped.get(self.machine[asset], 0.0)
                cost += self.failure[asset] if has_failed[asset] else self.preventive[asset] - min(setup, paid)
                stopped[self.machine[asset]] = max(paid, setup_cost if has_failed[asset] else setup)
                done.append(asset)
        self.age[done], self.number[done] = 0, self.number[done] + 1
        return cost

    def most_urgent(self, days_ahead: int, shares_stops: bool) -> IntArray:
        """What is due within so many days, the dearest delay first; and then what is nearly due on those machines."""
        order = np.argsort(-self.cost_of_delay[self.fleet, self.age], kind="stable")
        due = order[(self.age + days_ahead >= self.best_age)[order]]
        mates = order[(self.age >= 0.75 * self.best_age)[order]] if shares_stops else order[:0]
        leaders = [*np.flatnonzero(self.has_failed), *due]
        return np.array(
            [each for lead in leaders for each in (lead, *mates[self.machine[mates] == self.machine[lead]])], int
        )


POLICIES = ("the plan", "most urgent first", "the same, four weeks ahead", "the same, sharing stops by a rule")


def years_of(policy: str, seed: int, crew_hours: float, setup_cost: float, years: float) -> float:
    """The cost of a day, with a crew that comes on Mondays. The work takes about 12 hours a week.

    Life that is left in the components at the end counts, so that no policy gains by timing.
    """
    rng = np.random.default_rng(seed)
    shape, scale = (FLEETS[name].to_numpy()[Plant.fleet, None] for name in ("shape", "scale"))
    lives = np.minimum(scale * rng.weibull(shape, (len(shape), 60)), _OLDEST - 1)
    plant = Plant(lives, rng.integers(0, MACHINES, len(shape)), np.zeros(len(shape), dtype=np.int64))
    plant.age = (rng.random(len(shape)) * np.minimum(plant.best_age, lives[:, 0])).astype(np.int64)
    settings, planned = (
        PlanSettings(crew_hours=crew_hours, setup_cost=setup_cost, working_days=("mon",)),
        np.full(len(shape), -1),
    )
    cost, days = -plant.preventive @ np.minimum(plant.age / plant.best_age, 1), int(365 * years)
    for day in range(days):
        if day % 7 == 0:
            if policy == POLICIES[0]:
                planned = plant.planned_days(settings, planned - 7)
                wanted = np.flatnonzero(planned == 0)
            else:
                wanted = plant.most_urgent(28 if policy == POLICIES[2] else 3, policy == POLICIES[3])
            cost += plant.work_a_day(wanted, crew_hours, setup_cost)
        plant.age += ~plant.has_failed
    unpaid = np.where(plant.has_failed, plant.failure, plant.preventive * np.minimum(plant.age / plant.best_age, 1))
    return float(cost + unpaid.sum()) / days


def main() -> None:
    parser = parser_for(__doc__, quick="two seeds of one year")
    parser.add_argument(
        "part", nargs="?", choices=[*PARTS, "solvers"], help="default: all but solvers, which needs ortools"
    )
    options = parser.parse_args()
    parts, sizes = [options.part] if options.part else PARTS, SIZES[: 1 if options.quick else None]
    if "speed" in parts:
        time_large_plan(400, 0.5, 0)  # It compiles.
        print_header("machines | crew's load | setup cost | jobs | seconds | gap | of delays and stops alone")
        for case in sizes:
            print(time_large_plan(*case), flush=True)
    if "solvers" in parts:
        time_large_plan(400, 0.5, 0)
        print_header("machines | crew's load | setup cost | ours | HiGHS | CP-SAT")
        for case in sizes:
            print(compare_solvers(*case), flush=True)
    if "answers" in parts:
        print_answered_year(21 if options.quick else 365)
    if "years" in parts:
        seeds, years = (2, 1) if options.quick else (20, YEARS)
        print_header(" | ".join(["crew hours", "setup cost", *(f"saving over {policy}" for policy in POLICIES[1:])]))
        for crew_hours, setup_cost in ((12, 1500), (12, 0)):
            jobs = [(policy, seed, crew_hours, setup_cost, years) for seed in range(seeds) for policy in POLICIES]
            costs = np.reshape(list(on_all_cores(years_of, jobs)), (seeds, -1))
            savings = 1 - costs[:, :1] / costs[:, 1:]
            cells = (f"{each.mean():.1%} ± {each.std(ddof=1) / np.sqrt(seeds):.1%}" for each in savings.T)
            print(f"| {crew_hours} | {setup_cost:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
