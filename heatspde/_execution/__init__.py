"""Where tasks run, here or on Dask, and whether they fit.

It knows nothing of the kinds of run. It may import `_files` and what that imports.
"""
