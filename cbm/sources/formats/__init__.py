"""From bytes to raw tables with the user's own columns: files, workbooks, Delta tables and databases.

May import no other part of `sources`.
"""
