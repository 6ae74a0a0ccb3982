"""From advice to jobs and their days, and to the outlook. It never asks what kind of method made a forecast.

May import `advice`, `policy`, `prognostics`, `lifetime`, `config`, `domain` and `support`.
"""
