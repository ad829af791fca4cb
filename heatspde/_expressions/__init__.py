"""From text or a Python function to a tree, and from that to operators and a pointwise program.

    text ── parser ──┐
                     ├── tree ── splitting ── pointwise trees ── program
    python_function ─┘

Of heatspde it may import `_errors` and `_types` alone.
"""
