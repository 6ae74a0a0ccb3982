"""Improving a plan by simulated annealing: take a few jobs off their days, and put them back where they fit best."""

from typing import NamedTuple

import numpy as np

from cbm.planning.work.problem import LEFT_OUT, ROUNDING, Problem
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.compiling import compiled

_IN_HAND = -2
_MOST_MOVED = 64
_MOST_TAKEN = 12
_TO_A_MATE, _WHOLE_STOP, _WHOLE_MACHINE, _FROM_NEARBY = 0.3, 0.6, 0.2, 0.3
"""How often a move joins a stop of its machine, takes more than one job, or frees room near its old day."""
_NEARBY_DAYS = 7


class _Arrays(NamedTuple):
    """The problem for compiled code. A job's `targets`, and a machine's `mates`, run from one `first_` to the next."""

    cost: FloatArray
    hours: FloatArray
    setup: FloatArray
    machine: IntArray
    fleet: IntArray
    crew: IntArray
    crew_hours: FloatArray
    limits: IntArray
    parts: FloatArray
    targets: IntArray
    first_target: IntArray
    mates: IntArray
    first_mate: IntArray


class Annealing:
    """`best` is the cheapest plan met. Moves aim at the `targets`, (jobs, days). The same calls give the same plan."""

    def __init__(self, problem: Problem, start: IntArray, targets: BoolArray) -> None:
        limits, mates = np.ascontiguousarray(problem.limits_on_parts), np.argsort(problem.machine, kind="stable")
        self._arrays = _Arrays(
            np.ascontiguousarray(problem.cost),
            problem.hours,
            np.ascontiguousarray(problem.setup_by_day),
            problem.machine,
            problem.fleet,
            problem.crew,
            np.ascontiguousarray(problem.crew_hours + ROUNDING / 2),
            limits,
            problem.parts[limits[:, 0], limits[:, 1]],
            np.ascontiguousarray(np.nonzero(targets)[1]),
            np.append(0, np.cumsum(targets.sum(axis=1))),
            mates,
            np.searchsorted(problem.machine[mates], np.arange(len(problem.stands_still) + 1)),
        )
        self._problem, self._plan, self.best, self._seed = problem, start.copy(), start.copy(), 0

    def run(self, steps: int, temperature: float, hour_price: FloatArray | None = None) -> None:
        """At a temperature of 0, it goes on from the best plan. A job avoids the days whose hours are dear."""
        if not temperature:
            self._plan = self.best.copy()
        above_best, self._seed = self._problem.total(self._plan) - self._problem.total(self.best), self._seed + 1
        price = np.zeros(self._problem.crew_hours.shape) if hour_price is None else hour_price
        _search(self._arrays, self._plan, self.best, above_best, price, float(temperature), steps, self._seed)


@compiled()
def _search(
    arrays: _Arrays,
    plan: IntArray,
    best: IntArray,
    above_best: float,
    price: FloatArray,
    temperature: float,
    steps: int,
    seed: int,
) -> None:
    cost, hours, setup, machine, fleet, crew, crew_hours, limits, parts = arrays[:9]
    targets, first_target, mates, first_mate = arrays[9:]
    (jobs, days), hours_left, parts_left = setup.shape, crew_hours.copy(), parts.copy()
    paid = np.zeros((len(first_mate) - 1, days))
    on_day, size, place = np.empty((days, jobs), np.int64), np.zeros(days, np.int64), np.zeros(jobs, np.int64)
    moved, came_from = np.empty(_MOST_MOVED, np.int64), np.empty(_MOST_MOVED, np.int64)

    def book(job: int, day: int, count: int) -> None:
        hours_left[crew[job], day] -= count * hours[job]
        size[day] += count
        for limit in range(len(limits)):
            parts_left[limit] -= count * (limits[limit, 0] == fleet[job] and day <= limits[limit, 1])

    def put(job: int, day: int) -> float:
        """What it adds to the cost."""
        plan[job] = day
        if day == LEFT_OUT:
            return cost[job, days]
        on_day[day, size[day]], place[job] = job, size[day]
        book(job, day, 1)
        dearer = max(setup[job, day] - paid[machine[job], day], 0.0)
        paid[machine[job], day] += dearer
        return cost[job, day] + dearer

    def take(job: int) -> float:
        """What it takes off the cost."""
        day, plan[job] = plan[job], _IN_HAND
        if day == LEFT_OUT:
            return cost[job, days]
        book(job, day, -1)
        last = on_day[day, size[day]]
        on_day[day, place[job]], place[last] = last, place[job]
        before, rest = paid[machine[job], day], 0.0
        for mate in range(first_mate[machine[job]], first_mate[machine[job] + 1]):
            if rest >= before:
                break
            if plan[mates[mate]] == day:
                rest = max(rest, setup[mates[mate], day])
        paid[machine[job], day] = rest
        return cost[job, day] + before - rest

    def first_with_a_part(job: int) -> int:
        first = 0
        for limit in range(len(limits)):
            if limits[limit, 0] == fleet[job] and parts_left[limit] < 1:
                first = max(first, limits[limit, 1] + 1)
        return first

    def cheapest_day(job: int) -> int:
        chosen, lowest = LEFT_OUT, cost[job, days]
        for day in range(first_with_a_part(job), days):
            if hours_left[crew[job], day] >= hours[job]:
                own = cost[job, day] + max(setup[job, day] - paid[machine[job], day], 0.0)
                own += price[crew[job], day] * hours[job]
                if own < lowest:
                    chosen, lowest = day, own
        return chosen

    def next_in_the_way(job: int, target: int, needed: float) -> int:
        """A job that has its part or its hours, or one near its old day that might like the room; else -1."""
        day = -1
        if first_with_a_part(job) > target:
            day = np.random.randint(first_with_a_part(job))
            for other in range(size[day]):
                if fleet[on_day[day, other]] == fleet[job]:
                    return on_day[day, other]
            return np.random.randint(jobs)
        if hours_left[crew[job], target] < needed:
            day = target
        elif came_from[0] >= 0 and np.random.random() < _FROM_NEARBY:
            day = min(max(came_from[0] + np.random.randint(-_NEARBY_DAYS, _NEARBY_DAYS + 1), 0), days - 1)
        return on_day[day, np.random.randint(size[day])] if day >= 0 and size[day] else -1

    np.random.seed(seed)
    for job in range(jobs):
        put(job, plan[job])
    for step in range(steps):
        job = step % jobs
        if first_target[job] == first_target[job + 1]:
            continue
        target = plan[mates[np.random.randint(first_mate[machine[job]], first_mate[machine[job] + 1])]]
        if np.random.random() > _TO_A_MATE or target < 0 or target == plan[job] or np.isinf(cost[job, target]):
            target = targets[np.random.randint(first_target[job], first_target[job + 1])]

        count, change, needed, victim, mates_first = 0, 0.0, 0.0, job, np.random.random() < 0.5
        for taken in range(_MOST_TAKEN):
            day, reach = plan[victim], np.random.random()
            first, past = first_mate[machine[victim]], first_mate[machine[victim] + 1]
            whole_machine = reach < _WHOLE_MACHINE and past - first < _MOST_TAKEN
            for mate in range(first, past):
                other = mates[mate]
                goes = other == victim or whole_machine or (reach < _WHOLE_STOP and plan[other] == day)
                if goes and plan[other] != _IN_HAND and count < _MOST_MOVED:
                    moved[count], came_from[count], count = other, plan[other], count + 1
                    change -= take(other)
                    goes_along = other == job or (mates_first and crew[other] == crew[job])
                    needed += hours[other] * (taken == 0 and goes_along)
            victim = next_in_the_way(job, target, needed)
            if victim < 0 or plan[victim] == _IN_HAND:
                break

        if plan[job] == _IN_HAND and hours_left[crew[job], target] >= hours[job] and first_with_a_part(job) <= target:
            change += put(job, target)
        offset = 0 if mates_first else np.random.randint(count)
        for turn in range(count):
            other = moved[(turn + offset) % count]
            if plan[other] == _IN_HAND:
                change += put(other, cheapest_day(other))

        if change < -temperature * np.log(1 - np.random.random()):
            above_best += change
            if above_best < 0:
                best[:], above_best = plan, 0.0
        else:
            for turn in range(count):
                take(moved[turn])
            for turn in range(count):
                put(moved[turn], came_from[turn])
