"""Help that puts a command's everyday options first, and suggestions for mistyped ones."""

import difflib
import re

import click

from online_mllr._options import flag
from online_mllr.cli.options import ESTIMATION, SEARCH

_EVERYDAY = "Options"
# Any option that is not here is an everyday one. Each part lists its options in the command's order.
_PARTS = {
    "What may be said": ("add_words", "phrases", "graph", "reject"),
    "Other kinds of model": ("full_covariance", "smoothing", "xmllr", "from", "trend_order", "states"),
    "The regression tree": ("leaves", "phone_classes", "units", "base_classes", "iterations", "predict"),
    "Kaldi, HTK and Sphinx files": (
        *("transforms", "write_alignments", "write_lattices", "write_symbols"),
        *("align_with", "binary", "tmf_header"),
    ),
    "Search": (*SEARCH, "nbest", "lattice_beam", "pause", "align_beam", "viterbi"),
    "Tuning adaptation": (
        *(set(ESTIMATION) - {"method", "cmvn", "leaves"}),
        "max_passes",
        "guests",
        "recent_words",
        "pace",
    ),
    "Clients": ("token", "allow_anyone", "allow_host", "allow_origin", "max_connections", "idle_timeout"),
    "Large runs": ("scheduler", "shard"),
    "Reading input": ("cmvn", "raw_rate", "encoding", "no_commands"),
}
_PART_OF = {flag(name): title for title, names in _PARTS.items() for name in names}
# click's note of limits, which an error gives if they matter
_RANGE = re.compile(r"  \[[^\]]*x[<>][^\]]*\]$")


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        parts: dict[str, list[tuple[str, str]]] = {title: [] for title in (_EVERYDAY, *_PARTS)}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                title = _PART_OF.get(max(option.opts, key=len), _EVERYDAY)
                parts[title].append((record[0], _RANGE.sub("", record[1])))
        for title, records in parts.items():
            if records:
                with formatter.section(title):
                    # Padded, so that all parts share a column, which a long list of choices does not widen.
                    formatter.write_dl([(usage.ljust(24), text) for usage, text in records], col_max=24)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = [argument.partition("=")[0] for argument in args]
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            # Of -model, click reports only -m.
            name = error.option_name
            typed = name if name in given else next((each for each in given if each.startswith(name)), name)
            known = [each for option in self.get_params(ctx) for each in option.opts if each.startswith("--")]
            nearest = difflib.get_close_matches("--" + typed.lstrip("-").lower(), known, n=1, cutoff=0)[0]
            ctx.fail(f"There is no option {typed}. Did you mean {nearest}?")
