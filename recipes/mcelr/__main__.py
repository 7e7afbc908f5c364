"""python -m recipes.mcelr FSDD"""

import logging
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from recipes.mcelr.ordinary import ordinary_table
from recipes.mcelr.trended import trended_table
from recipes.tables import FOLDER, speakers_option


@click.command()
@click.argument("corpus", type=FOLDER)
@click.option("--only", type=click.Choice(("trended", "ordinary")), help="One of the two tables.")
@click.option(
    "--model", type=click.Path(path_type=Path), help="The ordinary one.  [default: the bundled model]"
)
@click.option(
    "--order", "orders", type=click.IntRange(0, 2), multiple=True, default=(0, 1), show_default=True
)
@speakers_option
def main(corpus, only, model, orders, speakers):
    """CORPUS is fsdd as a data directory, with ids of the form SPEAKER-TAKE-PLACE."""
    threadpool_limits(1)
    # Warnings are expected: the sound is narrowband, and the largest steps overshoot.
    logging.getLogger("online_mllr").setLevel(logging.ERROR)
    if only != "ordinary":
        trended_table(corpus, speakers, orders)
    if only != "trended":
        ordinary_table(corpus, model, speakers)


if __name__ == "__main__":
    main()
