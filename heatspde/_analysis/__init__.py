"""Streaming statistics of stored fields, with their errors.

It may import `_runs` and what that imports.
"""
