"""Fields and their grids, out of files and arrays that anyone may have made."""
