"""Few cases in which any two options still meet, for tests that are too slow for all of them."""

import itertools

import pytest


def every_pair(**options):
    """Parametrize a test so that each value of an option meets each value of every other.

    Three options of five values take about 30 cases instead of 125. A fault that shows only when
    three particular values meet may be missed, so options that act as one belong in one list.
    """
    lists = [list(values) for values in options.values()]
    cases = itertools.product(*(range(len(values)) for values in lists))
    pairs_in = {case: set(itertools.combinations(enumerate(case), 2)) for case in cases}
    unmet = set().union(*pairs_in.values())
    chosen = []
    while unmet:
        best = max(pairs_in, key=lambda case: len(pairs_in[case] & unmet))
        unmet -= pairs_in[best]
        chosen.append([values[index] for values, index in zip(lists, best, strict=True)])
    return pytest.mark.parametrize(list(options), chosen)
