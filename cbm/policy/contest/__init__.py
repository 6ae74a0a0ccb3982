"""Each method's threshold and expected cost, and the champion among them.

May import `replay`, `analytic`, `candidates`, `costs` and `guarded`.
"""
