"""Values for a grid, out of files and arrays that anyone may have made."""
