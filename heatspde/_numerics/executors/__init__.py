"""The ways to carry out a plan. They agree to rounding, and the config alone chooses among them.

They may import the plan, and what it imports.
"""
