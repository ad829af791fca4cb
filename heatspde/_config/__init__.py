"""From what people type to a checked, immutable `Config`, and from that to a problem.

It may import `_numerics` and `_expressions`.
"""
