"""The equation, its schemes, the one time loop, and theory.

Nothing here knows of files, configs or the terminal. It may import `_expressions`.
"""
