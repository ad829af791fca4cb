"""Bytes on disk that survive kills, full disks, readers and second writers.

It knows nothing of runs or configs, and may import `netcdf`, `_errors` and `_types` alone.
"""
