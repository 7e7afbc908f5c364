"""online-mllr score"""

from pathlib import Path

import click

from online_mllr.cli import options
from online_mllr.cli.help import Command
from online_mllr.cli.terminal import say
from online_mllr.errors import InputError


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

    REF and HYP are Kaldi `text` files; - is stdin. With HYP2, also give the second system's error rate less the
    first's, with a 95% paired bootstrap interval over the speakers (over utterances, if they are not known).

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
                f"{name}: none of its utterances is in {ref}. Check that each line starts with its key."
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
    beside = Path(_source(ref)).with_name("utt2spk")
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
    """All of them: as they are, or with letter case folded if only that tells their words apart."""
    if not _differs_only_in_case(reference, list(systems)):
        return [reference, *systems]
    say("warning: the files spell words in different letter cases, so case is ignored.")
    return [_folded(words) for words in (reference, *systems)]


def _source(name: str) -> str:
    return name.removeprefix("ark:").removeprefix("ark,t:")


def _read(name: str) -> dict[str, list[str]]:
    from online_mllr.formats.kaldi.scp import read_list
    from online_mllr.formats.text import by_key, composed

    lines = by_key(read_list(_source(name)))
    return {key: composed(line.text).split() for key, line in lines.items()}


def _differs_only_in_case(reference: dict[str, list[str]], systems: list[dict[str, list[str]]]) -> bool:
    """Whether a system's words are found in the reference mostly when letter case is ignored."""
    known = {word for words in reference.values() for word in words}
    folded = {word.casefold() for word in known}
    said = [{word for words in system.values() for word in words} for system in systems]
    return any(2 * len(words & known) < len({word.casefold() for word in words} & folded) for words in said)


def _folded(transcripts: dict[str, list[str]]) -> dict[str, list[str]]:
    return {key: [word.casefold() for word in words] for key, words in transcripts.items()}
