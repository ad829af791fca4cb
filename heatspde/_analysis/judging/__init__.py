"""What theory expects of the statistics, and the verdict on them.

`field_theory` finds the law of a linear run or of noise, and `expected_statistics` turns it into
the results to expect. There is a judge for each kind of data: `judge_snapshots`, `judge_moments`
and `judge_open_noise`. They gather findings from two kinds of test, `innovations` and `departures`,
which both allow for the `rounding_bounds`. From the findings, `agreement` draws the conclusion.

Whether a run is stationary follows from its theory in `settling`, or from its data in `drift`.
"""
