"""The methods that forecast remaining life, each behind `Predictor`, and the steps that they share.

May import `lifetime`, `normal`, `config`, `domain` and `support`.
"""
