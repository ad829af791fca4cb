"""How likely a record is under an equation's law, and the checks of what the law leaves over."""
