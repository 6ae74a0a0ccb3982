"""The plant's work plan: a day for each job, over all fleets. docs/work-plan.md gives the method."""
