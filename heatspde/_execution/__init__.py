"""Where tasks run, here or on Dask, and whether they fit.

A run is a job, which yields tasks (`task`). `Compute` picks the engine for what the user gave it to
compute on, and `engine.drive` passes tasks to that engine and their results back to the job.

It knows nothing of the kinds of run. It may import `_files` and what that imports.
"""
