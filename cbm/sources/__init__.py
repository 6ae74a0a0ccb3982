"""From a plant's files and tables to checked histories: formats, then parsing, lives and checks.

`dense` makes inspections of readings that are too many to hold, and `waveforms` of recordings of vibration.
May import `config`, `domain`, `vibration` and `support`.
"""
