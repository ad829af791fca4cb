"""Coefficients and forcing that are given by data: maps, random media, and tables in time.

Each is a function in the equation's trees. The planner tabulates those of position, and the
executors work out those of time ahead of the steps, so none of them costs a transform.
"""
