"""What one step does: the schemes, the noise, and the plan that is made of them."""
