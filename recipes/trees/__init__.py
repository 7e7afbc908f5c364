"""Does it matter how the regression tree is built? After Gales (1996) and Haeb-Umbach."""
