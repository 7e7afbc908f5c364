"""How well and how fast `align` aligns."""
