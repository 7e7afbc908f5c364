"""online-mllr score"""

import re
from pathlib import Path

import click

from online_mllr.cli import options
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import say
from online_mllr.errors import InputError

_PUNCTUATED = re.compile(r"""(\w[,;!?"”»…。，]|[^\W\d]{2}\.)\W*\Z""")


@click.command("score", cls=Command)
@click.argument("ref")
@click.argument("hyp")
@click.argument("hyp2", required=False)
@click.option(
    "--utt2spk", metavar="FILE", help="Each utterance's speaker.  [default: the utt2spk beside REF]"
)
@click.option("--per-speaker", is_flag=True, help="Add a line for each speaker.")
@click.option(
    "--mode",
    type=click.Choice(["all", "present"]),
    default="all",
    help="Count an utterance that HYP lacks as deleted words, or leave it out.  [default: all]",
)
@options.common
def command(ref: str, hyp: str, hyp2: str | None, utt2spk: str | None, per_speaker: bool, mode: str) -> None:
    """Count word errors, as Kaldi's compute-wer does.

    REF and HYP are Kaldi `text` files, MLFs, trn files or folders of .lab or .txt files; - is stdin. With HYP2,
    also give the second system's error rate less the first's, with a 95% paired bootstrap interval over the
    speakers (over utterances, if they are not known).

    \b
    Examples:
      online-mllr score data/test/text hyp.txt
      online-mllr score data/test/text unadapted.txt adapted.txt --per-speaker
    """
    from online_mllr.formats.kaldi.data import read_utt2spk
    from online_mllr.tasks.score import count_errors, errors_by_speaker, paired_difference

    reference = _read(ref)
    systems = [(name, _read(name)) for name in (hyp, hyp2) if name is not None]
    for name, words in systems:
        if not words.keys() & reference.keys():
            raise InputError(
                f"{name}: none of its utterances is in {ref}, whose keys are like {min(reference, default='nothing')}. "
                "Check that each line starts with its key."
            )
        if extra := words.keys() - reference.keys():
            say(
                f"warning: {name}: {len(extra)} utterances are not in {ref} and are not scored, such as {min(extra)}."
            )
        if mode == "present":
            reference = {key: value for key, value in reference.items() if key in words}
    reference, *hypotheses = in_one_case(reference, *(words for _, words in systems))
    for words in hypotheses:
        errors = count_errors(reference, words)
        wrong, sentences = errors.wrong_sentences, errors.sentences
        print(errors)
        print(f"%SER {100 * wrong / max(sentences, 1):.2f} [ {wrong} / {sentences} ]")
        print(f"Scored {sentences} sentences, {len(reference.keys() - words.keys())} not present in hyp.")
    if not (per_speaker or hyp2):
        return
    beside = Path(_source(ref)).parent / "utt2spk"
    speakers = read_utt2spk(utt2spk or str(beside)) if utt2spk or beside.is_file() else {}
    if per_speaker and not speakers:
        raise InputError(f"{beside} does not exist. Name the speakers with --utt2spk.")
    if hyp2:
        several = len({speakers.get(key) for key in reference}) > 1
        difference = paired_difference(reference, hypotheses[0], hypotheses[1], speakers if several else None)
        print(
            f"%WER of the second less the first: {difference} (95%, over {'speakers' if several else 'utterances'})"
        )
    if per_speaker:
        tables = [errors_by_speaker(reference, words, speakers) for words in hypotheses]
        for speaker in tables[0]:
            print(speaker, *(table[speaker] for table in tables))


def in_one_case(
    reference: dict[str, list[str]], *systems: dict[str, list[str]]
) -> list[dict[str, list[str]]]:
    """All of them: as they are, or without the letter case and the punctuation that only one side has."""
    if _is_prose(reference) != any(map(_is_prose, systems)):
        say("warning: only one side is written with punctuation, so that is ignored.")
        reference, *bare = _without_punctuation(reference, *systems)
        systems = tuple(bare)
    if not _differs_only_in_case(reference, list(systems)):
        return [reference, *systems]
    say("warning: the files spell words in different letter cases, so case is ignored.")
    return [_folded(words) for words in (reference, *systems)]


def _source(name: str) -> str:
    return name.removeprefix("ark:").removeprefix("ark,t:")


def _read(name: str) -> dict[str, list[str]]:
    from online_mllr.formats.files import is_folder
    from online_mllr.formats.kaldi.scp import read_list
    from online_mllr.formats.transcripts import parse_transcripts, read_labels

    source = _source(name)
    if Path(source).suffix.lower() == ".lab" or is_folder(source):
        transcripts = read_labels(source)
    else:
        transcripts = parse_transcripts(read_list(source), source)
    for key in sorted(transcripts.faults.keys() - transcripts.named.keys()):
        raise InputError(transcripts.faults[key])
    for pattern in transcripts.patterns:
        raise InputError(
            f"{name}: the pattern {pattern} stands for any number of files. Name each one to score it."
        )
    return transcripts.named


def _is_prose(transcripts: dict[str, list[str]]) -> bool:
    return any(_PUNCTUATED.search(word) for words in transcripts.values() for word in words)


def _without_punctuation(*sides: dict[str, list[str]]) -> list[dict[str, list[str]]]:
    """The words of the plain side serve as the lexicon."""
    from online_mllr.graph.prose import split_prose

    known = {word for side in sides if not _is_prose(side) for words in side.values() for word in words}
    return [
        {
            key: [each.word for each in split_prose(" ".join(words), known.__contains__)]
            for key, words in side.items()
        }
        for side in sides
    ]


def _differs_only_in_case(reference: dict[str, list[str]], systems: list[dict[str, list[str]]]) -> bool:
    """Whether a system's words are found in the reference mostly when letter case is ignored."""
    known = {word for words in reference.values() for word in words}
    folded = {word.casefold() for word in known}
    said = [{word for words in system.values() for word in words} for system in systems]
    return any(2 * len(words & known) < len({word.casefold() for word in words} & folded) for words in said)


def _folded(transcripts: dict[str, list[str]]) -> dict[str, list[str]]:
    return {key: [word.casefold() for word in words] for key, words in transcripts.items()}
