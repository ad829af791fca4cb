"""Any plan, by NumPy. It serves Python functions, and is the reference for the compiled step.

On a small grid, looking arrays up costs as much as the work on them. So each part of a step is put
together once, as a list of calls with all their arrays bound, and a step only makes those calls.
"""
