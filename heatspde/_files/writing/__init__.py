"""Writing our outputs, in the orders that keep them safe."""
