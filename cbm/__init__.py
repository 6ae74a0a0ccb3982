"""Condition-based maintenance: from histories of inspections and failures to a decision per asset."""
