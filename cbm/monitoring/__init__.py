"""Signals: what each asset's readings and records say besides the forecast. A monitor is a file, listed in `monitors`.

May import `advice`, `policy`, `prognostics`, `normal`, `lifetime`, `config`, `domain`, `vibration` and `support`.
"""
