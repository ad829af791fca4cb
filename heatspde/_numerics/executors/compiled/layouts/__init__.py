"""How modes and points lie in vectors, and the transforms between them.

Vectors have eight lanes, and each layout fills them in its own way: with eight members
(`short_lines`), eight pieces of one line (`long_line`), or eight lines of a plane
(`multidimensional`). `strip_layout` is what they have in common, and `selection` picks one.
"""
