"""Pictures. They use no pyplot, so they need no display and keep no global state.

It may import `_analysis` and what that imports.
"""
