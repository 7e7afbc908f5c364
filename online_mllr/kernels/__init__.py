"""How hot loops are compiled, and the vectors and tiles that they are written with."""
