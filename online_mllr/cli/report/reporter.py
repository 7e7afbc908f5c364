"""Following a batch, decoding it again without adaptation, and writing the page."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from online_mllr.cli.report.findings import Comparison, Findings
from online_mllr.cli.score import in_one_case
from online_mllr.cli.terminal import progress, say
from online_mllr.cli.tree_picture import check_matplotlib
from online_mllr.errors import InputError, OptionError, OutputError
from online_mllr.formats.files import exists, is_folder, is_pipe, write_bytes
from online_mllr.formats.inputs import Inputs
from online_mllr.formats.kaldi.tables import Specifier
from online_mllr.formats.pipes import describe
from online_mllr.formats.text import composed
from online_mllr.formats.transcripts import read_labels
from online_mllr.parallel.local import Executor
from online_mllr.parallel.sharding import Shard
from online_mllr.tasks.decode import Batch, Outcome


class Reporter:
    """Making one raises whatever can be foreseen, before any decoding. `names` are the inputs as the user gave them."""

    def __init__(self, path: Path, names: Sequence[str], text: Path | None) -> None:
        check_matplotlib("--report")
        _check_path(path)
        if text and (once := next(filter(_is_read_once, names), None)):
            raise OptionError(
                f"--report decodes twice to compare errors, and {describe(once)} can be read only once. "
                "Name a file or a command (ark:COMMAND |), or leave out --text."
            )
        self._path, self._text, self._labels = path, text, read_labels(text) if text else None
        self._source = describe(names[0]) + f" and {len(names) - 1} more" * (len(names) > 1)
        self.findings = Findings()

    def write(self, batch: Batch, inputs: Inputs, executor: Executor, shard: Shard) -> None:
        """Once `findings` has noted all of the batch's events."""
        from online_mllr.cli.report.page import page

        comparison = self._compare(batch, inputs, executor, shard)
        options = batch.model.settings(batch.options)
        write_bytes(self._path, page(self.findings, comparison, batch.model, options, self._source).encode())
        say(f"Wrote {self._path}.")

    def _compare(self, batch: Batch, inputs: Inputs, executor: Executor, shard: Shard) -> Comparison | None:
        if self._labels is None:
            return None
        adapted = self.findings.words
        reference = {key: said for key in adapted if (said := self._labels.get(key)) is not None}
        if not reference:
            say(f"warning: {self._text} has none of these utterances, so the report counts no errors.")
            return None
        words_alone = {"adapt": "none", "confidence": False, "nbest": None, "lattices": False}
        plain = replace(batch, options={**batch.options, **words_alone}, profiles=None, transforms=None)
        second = Findings()
        with progress("Decoding without adaptation", len(adapted) + self.findings.failed) as step:
            for event in plain.run(inputs, executor, shard):
                if isinstance(event, Outcome):
                    second.note(event)
                    step()
        if lost := reference.keys() - second.words.keys():
            raise InputError(
                f"{min(lost)} could not be decoded a second time, so there is no report. "
                "Check that the input stays as it is and can be read twice."
            )
        reference, unadapted, adapted = in_one_case(
            *(
                {key: list(map(composed, each[key])) for key in reference}
                for each in (reference, second.words, adapted)
            )
        )
        return Comparison(reference, unadapted, adapted, self.findings.speakers)


def _check_path(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm") or is_folder(path):
        raise OptionError(f"--report={path}: give the name of a file that ends in .html.")
    folder = next(filter(exists, path.absolute().parents))
    if not (is_folder(folder) and os.access(folder, os.W_OK)):
        raise OutputError(f"--report={path}: {folder} is not a folder that can be written. Choose another.")


def _is_read_once(name: str) -> bool:
    """Standard input or a named pipe, unless it holds a list, which is kept."""
    specifier = Specifier.parse(name)
    return (specifier.name == "-" or is_pipe(specifier.name)) and "scp" not in specifier.options
