"""From first guesses to the values of highest likelihood, and how well those are determined."""
