"""From fields back to their spectrum and covariance.

It may import `_space`, `_models` and what they import.
"""
