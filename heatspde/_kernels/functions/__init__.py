"""Each function of the expressions as vector code, on eight doubles at once.

The C library works on one number at a time, so a call of its `exp` at each point would take longer
than the rest of a step. The functions here are within a few units in the last place, and have C's
results at zeros, infinities and NaN. A lane's bits never depend on the other lanes.

Most work alike: reduce the argument exactly to a small range, take a polynomial there, and undo the
reduction. `vector_forms` lists them all. They are made from `building_blocks` and `coefficients`.
"""
