"""One file or folder for each kind of run. Each joins a config, the numerics and a file.

A run first makes all its checks, and only then touches its output. Its work is a job: a generator
that yields tasks to `engine.drive`. A task is a pure function that takes a block of members
through some steps, on any thread or worker. The job gets the results in order, and writes them.

It may import `_execution`, `_checks` and what they import.
"""
