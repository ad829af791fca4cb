"""Compiled code. Speed tricks go here, with their reasons.

Of heatspde it may import `_expressions`, `_errors` and `_types` alone.
"""
