"""What a recipe takes and prints."""

from pathlib import Path

import click

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
speakers_option = click.option(
    "--speakers", type=click.IntRange(1), help="Only so many, evenly spaced.  [default: all]"
)


def work_option(name):
    return click.option("--work", type=click.Path(path_type=Path), default=f"exp/{name}", show_default=True)


def print_table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print("|", " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row), "|")
