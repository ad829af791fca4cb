"""Statistics of stored fields, with their errors and what theory expects of them."""
