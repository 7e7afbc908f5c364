"""One module for each method of adaptation, named as in --method. `options.METHODS` lists them."""
