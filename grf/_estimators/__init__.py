"""From fields back to their spectrum and covariance, and the chances by which a fit is judged.

It may import `_space`, `_models` and what they import.
"""
