"""Files from which a run can go on: whether one is intact, how far it is, and whose it is.

Begin with `checkpoint.py`. The other files are its parts, and what is told to users about it.
"""
