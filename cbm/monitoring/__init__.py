"""Signals: what each asset's readings and records say besides the forecast. A monitor is a file, listed in `monitors`.

May import `policy`, `prognostics`, `lifetime`, `config`, `domain` and `support`.
"""
