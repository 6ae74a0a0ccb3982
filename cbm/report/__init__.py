"""The HTML report, built from warehouse tables alone.

May import `store`, `planning`, `lifetime`, `domain` and `support`.
"""
