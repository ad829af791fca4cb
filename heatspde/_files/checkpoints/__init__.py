"""Files from which a run can go on: whether one is intact, how far it is, and whose it is."""
