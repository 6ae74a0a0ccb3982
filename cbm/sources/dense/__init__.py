"""`summarise`: from dense readings to one inspection per asset and window, without ever holding them all.

Each part of the input is read twice. The survey counts its readings by tag, day and size, which shows the error codes
and the stops. The second pass then sums the readings without those. Both results add up over parts in any order, and
both are cached.
"""
