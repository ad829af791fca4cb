"""One file or folder for each kind of run. Each joins a config, the numerics and a file.

It may import `_execution`, `_checks` and what they import.
"""
