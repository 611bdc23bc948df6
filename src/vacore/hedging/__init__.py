"""How well a dynamic hedge of one contract would work."""
