"""What one step does. `planner` makes a `plan` of an equation, its noise and a scheme."""
