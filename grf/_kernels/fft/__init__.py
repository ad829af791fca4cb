"""Transforms of eight lines at once, each in its own lane of a vector.

SciPy's and NumPy's wheels use the two-wide vectors that every x86 processor has. With a line to a
lane, the textbook algorithms fill the widest vectors of the machine, and a line's bits never depend
on its neighbours, the batch or the threads.

Nothing here computes a transform: it writes the tape that does. From the bottom up, `complex_fft`
writes a bare FFT, from which `line_tables` and `lines` make the orthonormal transforms of a line.
`long_lines` and `chirp` let a single long line fill the lanes. `arrays`, `long_arrays` and
`column_filter` apply all those to NumPy's arrays.
"""
