"""The online-mllr command: one thin module for each subcommand."""
