"""Reading the values in a dataset a block at a time, for analyses and pictures.

`Snapshots` reads one field from any labelled array. `StoredFields` knows which variables of our own
datasets to give it.
"""
