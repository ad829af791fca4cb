"""What theory expects of the statistics, and the verdict on them.

It may import the measuring files beside it, and what they import.
"""
