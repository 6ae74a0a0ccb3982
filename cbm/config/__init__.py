"""The configuration file and every setting: the plant's, a fleet's and a source's.

May import `domain`, `vibration` and `support`.
"""
