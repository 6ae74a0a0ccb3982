from tests.support.work import answer, fleet_due_in, on_day, planned, work_of


def test_a_scheduled_job_keeps_its_day_and_takes_its_crew_and_part():
    answers = (answer("booked", "scheduled", 3, work_order="4001", given_by="Kim"), answer("far", "scheduled", 400))
    work = work_of(fleet_due_in({"booked": 150, "due": 3, "far": 10}, answers=answers), spares_in_stock=2)
    jobs, _ = planned(work, crew_hours=6)
    assert jobs.day.to_dict() == {"due": 2, "booked": 3, "far": 400} and jobs.conflict.isna().all()
    assert jobs.status.tolist() == ["proposed", "scheduled", "scheduled"] and jobs.work_order["booked"] == "4001"
    assert jobs.reason["booked"] == "Scheduled for this day (Kim, 3 March 2025)."
    assert jobs.parts_to_order.tolist() == [0, 0, 1] and jobs.delay_cost["far"] > 1000
    assert (
        planned(work_of(fleet_due_in({"booked": 150, "due": 3}, answers=answers), spares_in_stock=1))[0].day["due"]
        == 14
    )


def test_a_deferred_job_waits_at_a_stated_cost_and_is_proposed_again_afterwards():
    def night(day, until):
        work = work_of(fleet_due_in({"A": -60 - day}, night=on_day(day), answers=(answer("A", "deferred", until),)))
        return planned(work, night=on_day(day))[0].loc["A"]

    without_spare = planned(work_of(fleet_due_in({"A": -60}), spares_in_stock=0))[0].loc["A"]
    job = night(0, 14)
    assert (job.day, job.status, job.blocked_by, job.delay_cost) == (14, "deferred", "answer", without_spare.delay_cost)
    assert job.reason.startswith("Deferred until 17 March 2025") and job.reason.endswith("EUR more.")
    assert night(0, 200)[["planned_for", "status", "blocked_by"]].tolist() == [None, "deferred", "answer"]
    assert night(15, 14).status == "proposed"


def test_an_accepted_job_gets_a_day_even_if_it_is_not_due():
    answers = (answer("due", "scheduled"), answer("sound", "scheduled", given=-10))
    jobs, _ = planned(work_of(fleet_due_in({"due": 9, "sound": 150}, answers=answers)), horizon_days=40)
    assert jobs.day.to_dict() == {"due": 9, "sound": 29} and set(jobs.status) == {"scheduled"}


def test_an_answer_that_cannot_be_kept_is_named():
    days = {"sunday": 6, "first": 1, "second": 1, "past": -2}
    answers = tuple(answer(asset, "scheduled", day, given=-9) for asset, day in days.items())
    jobs, _ = planned(work_of(fleet_due_in(dict.fromkeys(days, 50), answers=answers)), crew_hours=8)
    assert jobs.day.to_dict() == days | {"past": 0}
    assert "there is no crew then" in jobs.conflict["sunday"] and "overbooked by 4 hours" in jobs.conflict["first"]
    assert "is not logged as done" in jobs.conflict["past"]


def test_a_job_that_is_found_worn_comes_forward_under_its_work_order_and_one_found_sound_leaves():
    booked = tuple(answer(asset, "scheduled", 30, work_order=asset * 3) for asset in "AB")
    _, tables = planned(work_of(fleet_due_in({"A": 150, "B": 150}, answers=booked)))
    looks = (answer("A", "worn", given=1), answer("B", "sound", given=1))
    work = work_of(fleet_due_in({"A": 149, "B": 149}, night=on_day(1), answers=booked + looks), after=tables["pumps"])
    jobs, tables = planned(work, night=on_day(1))
    assert jobs[["day", "status", "work_order", "move_cause"]].to_numpy().tolist() == [
        [1, "scheduled", "AAA", "deadline"]
    ]
    assert tables["pumps"]["dropped_jobs"].reason.item().startswith("It was found sound")


def test_a_worn_part_gets_the_only_spare_even_if_it_cannot_be_replaced_on_the_first_day():
    sunday = on_day(-1)
    fleet = fleet_due_in({"worn": 100, "old": -100}, night=sunday, answers=(answer("worn", "worn", given=-1),))
    assert planned(work_of(fleet, spares_in_stock=1), night=sunday)[0].day.to_dict() == {"worn": 0, "old": 14}
