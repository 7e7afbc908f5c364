"""`python -m online_mllr` is the online-mllr command."""

from online_mllr.cli.main import main

main()
