"""From text or a Python function to a term that can be evaluated.

Of heatspde it may import `_errors` and `_types` alone.
"""
