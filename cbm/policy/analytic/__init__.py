"""Costs and best thresholds that follow from a model's own assumptions."""
