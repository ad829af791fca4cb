"""Compiled code. Speed tricks go here, with their reasons.

`stepping` is the time loop, which is the same for all equations. `pointwise` compiles what differs
between them, from the vector code in `functions`. docs/design.md shows how they fit together.

Of heatspde it may import `_expressions`, `_errors` and `_types` alone.
"""
