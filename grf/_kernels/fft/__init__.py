"""Transforms of eight lines at once, each in its own lane of a vector.

SciPy's and NumPy's wheels use the two-wide vectors that every x86 processor has. With a line to a
lane, the textbook algorithms fill the widest vectors of the machine, and a line's bits never depend
on its neighbours, the batch or the threads.

A few operations on vectors are compiled once (`operations`, `runner`). Which of them to apply, and
where, is a `tape` that plain Python writes for each shape (`lines`, `long_lines`, `arrays`).
"""
