"""python -m recipes.latency AN4"""

from pathlib import Path

import click

from recipes.latency import pulse
from recipes.latency.measurement import measure
from recipes.tables import print_table


@click.command()
@click.argument("an4", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--model", type=click.Path(exists=True), help="[default: the bundled model]")
@click.option("--speakers", type=click.IntRange(1), default=2, show_default=True, help="A minute each.")
def main(an4, model, speakers):
    """AN4 holds test/ and lexicon.txt, as recipes.corpora prepares them."""
    if not pulse.is_available():
        raise click.ClickException(pulse.NEEDS)
    figures = measure(an4, model, speakers).rows()
    print_table("Latency", ["Live input", ""], [(name, str(value)) for name, value in figures.items()])


if __name__ == "__main__":
    main()
