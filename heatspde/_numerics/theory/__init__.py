"""What is known without stepping: the law of a linear equation, and the steps that are stable."""
