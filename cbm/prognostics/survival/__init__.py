"""An ensemble of small networks trained on the censored likelihood of remaining life. It follows no paper.

Its constants were chosen on the public fleets, so the benchmarks on those flatter it somewhat.

May import the loose modules of `prognostics`, and no other method.
"""
