"""Jobs get their days in this order: the planner's own, failed assets, long jobs, and by a search the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cbm.planning.work.bookings import Bookings
from cbm.planning.work.formulation import WEEK, Formulation, Obstacle
from cbm.planning.work.jobs import FleetWork
from cbm.planning.work.problem import LEFT_OUT, Problem
from cbm.planning.work.solver import solve
from cbm.support.arrays import FloatArray, IntArray

SIDE_SHARE = 0.1
"""Of the effort, for each search beside the main one."""


def choose_days(formulation: Formulation, fleets: Sequence[FleetWork], effort: float) -> tuple[Bookings, float]:
    """The plan, and how much cheaper the best days for the searched jobs can be at most."""
    settled, searched = _with_long_jobs(_with_first_jobs(formulation)), formulation.is_searched
    problem, was = settled.problem_of(searched), formulation.column("was")[searched]
    start = np.where((was >= 0) & (was < problem.days), was, LEFT_OUT).astype(np.int64)
    if not problem.setup.any():
        bookings, most_to_gain = _searched(settled, problem, effort, start)
        _bring_up_late_jobs(bookings)
        return bookings, most_to_gain

    is_due, alone = formulation.is_due[searched], np.full(len(problem), LEFT_OUT)
    due = problem.of_jobs(is_due, alone)
    alone[is_due] = solve(replace(due, setup=0 * due.setup), SIDE_SHARE * effort, start[is_due]).plan
    start, gaps = np.where(start == LEFT_OUT, alone, start), list[float]()
    # A late job that is brought up leaves its stop, so the jobs that came forward for it must choose again.
    for share in (1.0, SIDE_SHARE, SIDE_SHARE):
        charged = replace(problem, cost=problem.cost + _against_sharing(formulation, fleets, problem, alone))
        bookings, gap = _searched(settled, charged, share * effort, start)
        found, gaps = bookings.plan[searched], [*gaps, gap]
        _bring_up_late_jobs(bookings)
        if ((start := bookings.plan[searched]) == found).all():
            break
        alone = np.where(start != found, start, alone)
    return bookings, gaps[0]


def _searched(settled: Bookings, problem: Problem, effort: float, start: IntArray) -> tuple[Bookings, float]:
    """A job takes part only if some day could be better for it than being left out."""
    bookings, takes_part = settled.copy(), problem.least_cost.min(axis=1) < problem.cost[:, -1]
    solution = solve(problem.of_jobs(takes_part, np.full(len(problem), LEFT_OUT)), effort, start[takes_part])
    for job, day in zip(
        np.flatnonzero(settled.formulation.is_searched)[takes_part].tolist(), solution.plan, strict=True
    ):
        bookings.book(job, day)
    return bookings, solution.cost - solution.bound


def _with_first_jobs(formulation: Formulation) -> Bookings:
    """A failed asset gets the first day with a crew and a part: the dearest first, and equals in the turn they had."""
    bookings, problem, fixed = Bookings(formulation), formulation.problem, formulation.column("fixed")
    for job in np.flatnonzero(formulation.jobs["is_begun"]).tolist():
        bookings.book(job, int((formulation.most_hours[job] > 0).argmax()))
    # The long ones come last, since they can work round the others.
    for job in sorted(np.flatnonzero(fixed >= 0).tolist(), key=lambda job: (formulation.is_long[job], fixed[job])):
        bookings.book(job, int(fixed[job]))
    order = np.lexsort((formulation.column("was"), -formulation.column("failure_cost") / problem.hours))
    for job in order[(formulation.is_failed & ~formulation.is_fixed)[order]]:
        bookings.book(job, bookings.cheapest_day(job, np.arange(problem.days + 1.0)))
    return bookings


def _with_long_jobs(bookings: Bookings) -> Bookings:
    """Each in turn takes its cheapest day. Short jobs that are due now, and lose more for their hours, go before."""
    formulation = bookings.formulation
    problem, deadline, was = formulation.problem, formulation.column("deadline"), formulation.column("was")
    is_long = formulation.is_long & ~formulation.is_failed & ~formulation.is_fixed
    if not is_long.any():
        return bookings
    cost = problem.cost + np.pad(problem.setup_by_day, ((0, 0), (0, 1)))
    takes_part, is_now = is_long | (formulation.is_searched & (deadline <= 0)), deadline <= 0
    loss = formulation.delay[:, min(WEEK, problem.days)] / problem.hours

    def booked_by(key: FloatArray) -> Bookings:
        trial, order = bookings.copy(), np.lexsort((key, np.where(was >= 0, was, np.inf), -loss * is_now, ~is_now))
        for job in order[takes_part[order]]:
            trial.book(job, trial.cheapest_day(job, cost[job]))
        return trial

    # Booking the last deadline first keeps most on time. Where the crew is short, the first deadline must go first.
    best = min(map(booked_by, (deadline, -deadline)), key=lambda trial: cost[takes_part, trial.plan[takes_part]].sum())
    return best.without(formulation.is_searched)


def _against_sharing(
    formulation: Formulation, fleets: Sequence[FleetWork], problem: Problem, alone: IntArray
) -> FloatArray:
    """Charges on the days that a job must not take just to save a stop. `alone` is the plan in which none is saved."""
    searched, day = formulation.is_searched, np.arange(problem.days + 1)
    deadline, was = (formulation.column(name)[searched, None] for name in ("deadline", "was"))
    has_day, alone_on = alone[:, None] != LEFT_OUT, np.where(alone == LEFT_OUT, np.nan, alone)[:, None]
    # None is put off: a shared stop saves nothing if the asset fails first. This outweighs what its hours could save.
    is_put_off = has_day & (day > np.fmax(alone_on, deadline)) & (day != was)
    charge = is_put_off * (problem.setup / problem.hours).max() * (problem.hours + problem.hours.max())[:, None]
    # The coming week stands, except that a job may go towards its deadline.
    is_towards = (day >= np.fmin(was, deadline)) & (day <= np.fmax(was, deadline))
    charge += ((was >= 0) & (was < WEEK) & ~is_towards) * problem.setup[:, None]
    is_too_soon = day[:-1] < np.fmin(alone_on, _part_expected(formulation, fleets)[searched, None])
    charge[:, :-1][is_too_soon] = np.inf
    return charge


def _part_expected(formulation: Formulation, fleets: Sequence[FleetWork]) -> FloatArray:
    """Where the stock is not known, a part comes after the lead time. A new job that is due sooner has one."""
    first = [work.first_delivery(formulation.crew) if work.settings.spares_in_stock is None else 0 for work in fleets]
    arrival, was = np.array(first)[formulation.problem.fleet], formulation.column("was")
    is_at_hand = np.isnan(was) & (formulation.column("deadline") < arrival)
    return np.where(is_at_hand | formulation.jobs["needs_shutdown"].to_numpy(bool), 0.0, np.fmin(arrival, was))


def _bring_up_late_jobs(bookings: Bookings) -> None:
    """No late job waits for a stop while an earlier day is free."""
    formulation = bookings.formulation
    cost, deadline = formulation.problem.cost, np.maximum(formulation.column("deadline"), 0)
    day, turn = np.arange(cost.shape[1]), np.where(bookings.day == LEFT_OUT, cost.shape[1] - 1, bookings.day)
    order = np.argsort(turn, kind="stable")
    for job in order[(formulation.is_searched & formulation.is_due & (turn > deadline))[order]]:
        is_between = (day >= deadline[job]) & (day <= turn[job])
        if (bookings.obstacles(job)[is_between[:-1]] == Obstacle.FREE).any():
            bookings.book(job, bookings.cheapest_day(job, np.where(is_between, cost[job], np.inf)))
