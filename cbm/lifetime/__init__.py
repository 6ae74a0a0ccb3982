"""Lifetime statistics that use ages alone."""
