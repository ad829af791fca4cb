"""Tables of numbers in text files, as spreadsheets and scripts write them.

`cells` splits the lines, and `sheet` finds the rows of data among them. `column_names` reads the
lines above those, `spectrum_quantities` tells what a name stands for, and `column_choice` picks two
columns by that. `spectrum_file` puts it all together. `forcing_file` does the same for a
table in t, with `time_units`. What could be read in two ways is refused.
"""
