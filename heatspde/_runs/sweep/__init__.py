"""A sweep: one trajectory for each combination of some values, in a folder.

Each combination is a point. The folder has no index: a file's attribute `sweep` says which point
it is. `run.py` is where a sweep begins, and `dataset.py` opens the result.

It may import the other runs.
"""
