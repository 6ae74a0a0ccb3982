"""Weibull proportional hazards on time-varying readings."""
