"""How many streams `serve` carries, how soon it answers them, and whether its memory stays flat."""
