"""The plant's work plan: a day for each job, over all fleets. `formulation` sets the costs, `solver` searches."""
