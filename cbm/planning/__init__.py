"""From advice to jobs and their days, the outlook and the budget.

It never asks what kind of method made a forecast.
May import `advice`, `policy`, `prognostics`, `lifetime`, `config`, `domain` and `support`.
"""
