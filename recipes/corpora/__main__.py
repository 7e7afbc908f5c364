"""python -m recipes.corpora CORPUS SOURCE DATA [--download]"""

import tarfile
import tempfile
import urllib.request
from pathlib import Path

import click

from online_mllr import OnlineMllrError
from recipes.corpora import layouts
from recipes.corpus import read_list
from recipes.tables import print_table

CORPORA = {
    "an4": (layouts.an4, "https://github.com/cmusphinx/an4/archive/HEAD.tar.gz"),
    "speechocean": (layouts.speechocean, "https://github.com/jimbozhang/speechocean762/archive/HEAD.tar.gz"),
    "fsdd": (layouts.fsdd, "https://github.com/Jakobovski/free-spoken-digit-dataset/archive/HEAD.tar.gz"),
}


def fetch(url, target):
    """Unpack an archive of one folder as `target`, which appears only when it is whole."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as draft:
        try:
            with (
                urllib.request.urlopen(url, timeout=60) as stream,
                tarfile.open(fileobj=stream, mode="r|*") as tar,
            ):
                tar.extractall(draft, filter="data")
            (folder,) = Path(draft).iterdir()
        except (OSError, EOFError, ValueError, tarfile.TarError) as error:
            raise OnlineMllrError(
                f"{url}: {error}. Try again, or unpack the corpus as {target} yourself."
            ) from None
        folder.rename(target)


@click.command()
@click.argument("corpus", type=click.Choice(list(CORPORA)))
@click.argument("source", type=click.Path(file_okay=False, path_type=Path))
@click.argument("data", type=click.Path(file_okay=False, path_type=Path))
@click.option("--download", is_flag=True, help="Fetch the corpus from its authors if SOURCE does not exist.")
def main(corpus, source, data, download):
    """SOURCE is the corpus as published. Its data directories go into DATA/CORPUS."""
    prepare, url = CORPORA[corpus]
    try:
        if not source.exists():
            if not download:
                raise OnlineMllrError(f"{source} does not exist. Add --download to fetch it from {url}.")
            fetch(url, source)
        prepare(source, data / corpus)
    except (OnlineMllrError, OSError) as error:
        raise click.ClickException(str(error)) from None
    rows = []
    for file in sorted((data / corpus).rglob("utt2spk")):
        speakers = list(read_list(file).values())
        rows.append((file.parent, len(set(speakers)), len(speakers)))
    print_table("Data directories", ["Directory", "Speakers", "Utterances"], rows)


if __name__ == "__main__":
    main()
