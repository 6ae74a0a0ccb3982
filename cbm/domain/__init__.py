"""The nouns of maintenance: a fleet, its histories and economics, findings about its records, and signals.

May import `vibration` and `support`.
"""
