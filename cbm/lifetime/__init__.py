"""Statistics of ages alone: distributions, their fits, failure modes, repairs and the effects of attributes.

May import `domain` and `support`.
"""
