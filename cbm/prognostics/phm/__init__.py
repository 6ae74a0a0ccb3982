"""Weibull proportional hazards on time-varying readings. See [control-limit].

The network papers fit it in the commercial tool EXAKT to unpublished data, so their figures cannot be reproduced.

May import the loose modules of `prognostics`, and no other method.
"""
