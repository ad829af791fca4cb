"""Bytes on disk that survive kills, full disks, readers and second writers.

It knows nothing of runs, and may import `_errors` and `_types` alone.
"""
