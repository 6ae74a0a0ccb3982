"""The choice of days as a mixed-integer program for HiGHS and CP-SAT: the rivals of the plan's own search."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from cbm.planning.work.problem import LEFT_OUT, ROUNDING, Problem
from cbm.support.arrays import FloatArray, IntArray


class Program:
    """A variable for each job and day on which it can be done or be left out, and for each stop that may be shared.

    A stop is paid in layers, one for each of its jobs' setup costs, which gives a tighter bound.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._job, self._day = job, day = np.nonzero(np.isfinite(problem.cost))
        self._entries: list[tuple[IntArray, IntArray, FloatArray]] = []
        self._bounds: list[FloatArray] = []
        cell, is_placed = np.arange(len(job)), day < problem.days
        setup = np.append(problem.setup_by_day, np.zeros((len(problem), 1)), axis=1)[job, day]
        is_shared = problem.shares_machine[job] & (setup > 0)

        self._require(job, cell, 1.0, np.ones(len(problem)), lowest=1.0)
        shift, most = (problem.crew[job] * problem.days + day)[is_placed], problem.crew_hours.ravel() + ROUNDING / 4
        self._require(shift, cell[is_placed], problem.hours[job[is_placed]], most)
        for fleet, last in problem.limits_on_parts:
            used = cell[(problem.fleet[job] == fleet) & (day <= last)]
            self._require(0 * used, used, 1.0, problem.parts[fleet, [last]])

        stop = problem.machine[job] * problem.days + day
        layers, layer = np.unique((stop + 1j * setup)[is_shared], return_inverse=True)
        upper = np.flatnonzero(np.diff(layers.real) == 0) + 1
        self._at_most(cell[is_shared], len(cell) + layer)
        self._at_most(len(cell) + upper, len(cell) + upper - 1)
        # A stop holds no more than the day's hours. That follows for whole stops, and tightens the bound.
        stops, lowest, of_stop = np.unique(layers.real.astype(np.int64), return_index=True, return_inverse=True)
        self._require(
            np.append(of_stop[layer], np.arange(len(stops))),
            np.append(cell[is_shared], len(cell) + lowest),
            np.append(
                problem.hours[job[is_shared]], -problem.crew_hours.sum(axis=0)[stops % problem.days] - ROUNDING / 2
            ),
            np.zeros(len(stops)),
        )
        layer_cost = layers.imag.copy()
        layer_cost[upper] -= layers.imag[upper - 1]
        self._cost = np.append(problem.cost[job, day] + setup * ~is_shared, layer_cost)

    def solve(self, **limits: float) -> tuple[IntArray | None, float]:
        """The best plan found within these limits of `milp`, if any, and a bound on the cost of the best."""
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        low, high = np.hstack(self._bounds)
        # HiGHS's tolerances are absolute, and the currency must not matter.
        unit = float(np.median(self._cost[self._cost > 0])) / 1000 if self._cost.any() else 1.0
        found = milp(
            self._cost / unit,
            integrality=np.ones(len(self._cost)),
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(coo_array((value, (row, column)), (len(low), len(self._cost))), low, high),
            options={"mip_rel_gap": 0.0, **limits},
        )
        if found.x is None:
            return None, 0.0
        plan = self._plan_of(found.x)
        bound = self._problem.total(plan) if found.success else unit * found.mip_dual_bound
        return (plan, bound) if self._problem.allows(plan) else (None, 0.0)

    def solve_with_cp_sat(self, **limits: float) -> IntArray | None:
        """On one core, as a night would. It takes whole numbers, so the hours must be whole."""
        from ortools.sat.python import cp_model

        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        matrix, model, solver = coo_array((value, (row, column))).tocsr(), cp_model.CpModel(), cp_model.CpSolver()
        chosen = [model.new_bool_var("") for _ in self._cost]

        def total(places: IntArray, weights: FloatArray) -> object:
            return cp_model.LinearExpr.weighted_sum(
                [chosen[each] for each in places], np.round(weights).astype(int).tolist()
            )

        for number, (low, high) in enumerate(np.hstack(self._bounds).clip(-1e9).T):
            own = slice(*matrix.indptr[number : number + 2])
            model.add_linear_constraint(total(matrix.indices[own], matrix.data[own]), int(low), int(high))
        model.minimize(total(np.arange(len(chosen)), 10 * self._cost))
        for name, limit in {"num_workers": 1, "interleave_search": True, **limits}.items():
            setattr(solver.parameters, name, limit)
        if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return None
        return self._plan_of(np.array([solver.value(each) for each in chosen]))

    def _plan_of(self, values: FloatArray) -> IntArray:
        plan, chosen = np.full(len(self._problem), LEFT_OUT), values[: len(self._job)] > 0.5
        chosen &= self._day < self._problem.days
        plan[self._job[chosen]] = self._day[chosen]
        return plan

    def _require(
        self, row: IntArray, column: IntArray, value: FloatArray | float, highest: FloatArray, lowest: float = -np.inf
    ) -> None:
        first = sum(each.shape[1] for each in self._bounds)
        self._entries.append((first + row, column, np.broadcast_to(value, len(row))))
        self._bounds.append(np.array([np.full(len(highest), lowest), highest]))

    def _at_most(self, smaller: IntArray, larger: IntArray) -> None:
        rows = np.tile(np.arange(len(smaller)), 2)
        self._require(rows, np.append(smaller, larger), np.repeat([1.0, -1.0], len(smaller)), np.zeros(len(smaller)))
