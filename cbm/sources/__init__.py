"""From a plant's files and tables to checked histories: formats, then parsing, lives and checks.

`dense` makes inspections of readings that are too many to hold. May import `config`, `domain` and `support`.
"""
