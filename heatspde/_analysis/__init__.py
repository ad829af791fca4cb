"""Streaming statistics of stored fields, with their errors, their theory and a verdict.

`analyse` hands each file to `of_snapshots` or `of_moments`, and its series to `of_series`. They
measure with `estimators/`, compare with theory in `judging/`, and give values from `results/`.
`temporal/` adds the spectra that resolve time.

It may import `_runs` and what that imports.
"""
