"""Reading the values in a dataset a block at a time, for analyses and pictures.

`open_data` is the way in. `Snapshots` reads one field from any labelled array. `StoredFields` knows
which variables of our own datasets to give it, and `foreign_snapshots` finds one in anyone's.
"""
