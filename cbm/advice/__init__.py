"""From a forecast, a policy and signals to advice: replace by, inspect by, and why. The action follows from those.

It never asks what kind of method made a forecast. May import `policy`, `prognostics`, `lifetime`, `config`, `domain`,
`vibration` and `support`.
"""
