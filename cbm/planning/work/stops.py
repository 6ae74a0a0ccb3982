"""Who shares a stop in a finished plan, and who pays for it."""

from collections import defaultdict

import numpy as np

from cbm.planning.work.bookings import Bookings


class Stops:
    """`setup_saving` is by job."""

    def __init__(self, bookings: Bookings) -> None:
        formulation = bookings.formulation
        self._problem, self._day = formulation.problem, bookings.day
        self._at_work: dict[tuple[int, int], list[int]] = defaultdict(list)
        # The first job of a stop pays: one that is under way, a failed one, the dearest setup, or the most urgent.
        order = np.lexsort((-self._problem.setup, ~formulation.is_failed, bookings.day))
        for job in order[bookings.day[order] >= 0].tolist():
            for day in range(bookings.day[job], bookings.day[job] + len(bookings.taken[job])):
                self._at_work[self._problem.machine[job], day].append(job)
        self.setup_saving = np.zeros(len(self._problem))
        for job in np.flatnonzero((bookings.day >= 0) & ~formulation.is_failed).tolist():
            day = bookings.day[job]
            is_free = self.is_shutdown(job, day) or self._at_work[self._problem.machine[job], day][0] != job
            self.setup_saving[job] = self._problem.setup[job] * is_free

    def is_shutdown(self, job: int, day: int) -> bool:
        return 0 <= day < self._problem.days and bool(self._problem.stands_still[self._problem.machine[job], day])

    def mates(self, job: int, day: int) -> list[int]:
        """The other jobs on its machine that day."""
        return [other for other in self._at_work.get((self._problem.machine[job], day), ()) if other != job]

    def is_shared(self, job: int, day: int) -> bool:
        """Whether that day would save it a stop."""
        others = len(self._at_work.get((self._problem.machine[job], day), ())) - (self._day[job] == day)
        return bool(self._problem.setup[job]) and (others > 0 or self.is_shutdown(job, day))

    def name(self, job: int, machine: str) -> str:
        return "the shutdown" if self.is_shutdown(job, self._day[job]) else f"the stop of {machine}"
