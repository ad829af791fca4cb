"""What an analysis gives: the results as values, and their way into a dataset and back."""
