"""Measuring the statistics of a field, and their errors from scatter. No theory is needed here.

The snapshots in a `TimeWindow` are read twice. `first_pass` finds each one's averages and extremes.
`second_pass` then knows the histogram's range, and takes all that is averaged over the window.
"""
