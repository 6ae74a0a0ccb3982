"""When to replace: what each policy costs, and which one to act on.

May import `prognostics`, `lifetime`, `normal`, `config`, `domain` and `support`.
"""
