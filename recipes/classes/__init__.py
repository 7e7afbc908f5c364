"""How many classes should a speaker get? After Gales (1996), tables 5 to 8."""
