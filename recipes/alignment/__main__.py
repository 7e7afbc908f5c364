"""python -m recipes.alignment SHARED: `align` against HVite, a reference TextGrid and PocketSphinx's aligner."""

from difflib import SequenceMatcher

import click
import numpy as np
import soundfile
from scipy.signal import butter, sosfilt

import online_mllr
from online_mllr.formats.textgrid import read_textgrid
from recipes.alignment import long
from recipes.alignment.peer import Peer
from recipes.commands import Stopwatch, run
from recipes.corpus import Corpus, sound_of
from recipes.tables import FOLDER, print_table, speakers_option, work_option

PARTS = ("hvite", "boundaries", "long", "hard", "speed")
_ENGLISH = "en-us"


@click.command()
@click.argument("shared", type=FOLDER)
@click.option("--only", type=click.Choice(PARTS), multiple=True)
@speakers_option
@work_option("alignment")
def main(shared, only, speakers, work):
    """SHARED holds reference/htk-audio, reference/mfa and data/librispeech."""
    parts, speech = only or PARTS, shared.absolute() / "data" / "librispeech"
    if "hvite" in parts:
        against_hvite(shared / "reference")
    if "boundaries" in parts:
        boundaries(shared / "reference" / "mfa")
    if "long" in parts:
        long.each_recording(speech / "long", work / "long", _ENGLISH, speakers)
    if "hard" in parts:
        long.hard_cases(speech / "long", work / "hard", _ENGLISH)
    if "speed" in parts:
        speed(Corpus(speech / "dev", speakers), work)


def against_hvite(reference):
    folder, wav, rows = reference / "htk-audio", reference / "kaldi" / "frontend" / "a.wav", []
    for name, path in (("prosodylab", "prosodylab/eng.zip"), ("voxforge", "voxforge")):
        labels = _labels(folder / name / "aligned.mlf")
        theirs = [(int(start), int(end)) for start, end, phone, *_ in labels if phone not in ("sil", "sp")]
        model = online_mllr.load_model(folder / path)
        ours = online_mllr.align(model, *soundfile.read(wav), "ONE THREE SEVEN", adapt="none").phones
        frames = np.abs(100 * np.array([(each.start, each.end) for each in ours]) - np.array(theirs) / 1e5)
        rows.append((name, len(ours), round(frames.max())))
    print_table("Against HVite", ("Model", "Phones", "Largest difference in frames"), rows)
    heard = run("decode", wav, model=folder / "voxforge", lm=folder / "voxforge/digits.slf", adapt="none")
    wanted = [label[2] for label in _labels(folder / "voxforge" / "decoded.mlf")]
    print(f"\nThe digit loop gives {' '.join(heard.words['a'])}, and HVite {' '.join(wanted)}.")


def _labels(mlf):
    return [line.split() for line in mlf.read_text().splitlines()[2:-1]]


def boundaries(folder):
    """As recorded, and in two conditions that the model has not heard."""
    reference = dict(read_textgrid(folder / "acoustic_corpus.TextGrid"))["words"]
    sound, rate = soundfile.read(folder / "corpus" / "acoustic_corpus.wav")
    text, model, rows = (
        (folder / "corpus" / "acoustic_corpus.lab").read_text(),
        online_mllr.load_model(_ENGLISH),
        [],
    )
    telephone = sosfilt(butter(6, (300, 3400), "bandpass", fs=rate, output="sos"), sound)
    noisy = sound + np.random.default_rng(0).normal(0, sound.std() / 10**0.5, len(sound))
    for channel, samples in (("as recorded", sound), ("300 to 3,400 Hz", telephone), ("10 dB SNR", noisy)):
        systems = {"PocketSphinx": Peer().words(samples * 32768, text.split())}
        for name, adapt in (("unadapted", "none"), ("adapted", "static")):
            result = online_mllr.align(model, samples, rate, text, adapt=adapt)
            systems[name] = [(word.text, word.start, word.end) for word in result.words]
        errors = {name: _errors(reference, words) for name, words in systems.items()}
        common = set.intersection(*map(set, errors.values()))
        for name, own in errors.items():
            ms = np.array([own[place] for place in common]).ravel()
            within = (100 * np.mean(ms <= limit + 0.01) for limit in (20, 50))
            rows.append((channel, name, len(ms), ms.mean(), np.median(ms), *within))
    header = ("Sound", "Aligner", "Boundaries", "Mean ms", "Median ms", "% within 20 ms", "% within 50 ms")
    print_table("Word boundaries against the reference TextGrid", header, rows)


def _errors(reference, words):
    """By the place of each reference word that `words` has, how far off its start and end are, in ms."""
    matcher = SequenceMatcher(None, [each.text for each in reference], [word for word, *_ in words], False)
    return {
        first + step: 1000 * np.abs(np.subtract(reference[first + step][:2], words[other + step][1:]))
        for first, other, size in matcher.get_matching_blocks()
        for step in range(size)
    }


def speed(corpus, work):
    """Both read the same WAV files. Ours is the whole command; PocketSphinx's leaves out the start of Python."""
    folder, text, watch = work / f"speakers-{len(corpus.by_speaker)}", corpus.text, Stopwatch()
    files = {each.key: folder / each.speaker / f"{each.key}.wav" for each in corpus.utterances}
    for each in corpus.utterances:
        if not files[each.key].exists():
            files[each.key].parent.mkdir(parents=True, exist_ok=True)
            files[each.key].with_suffix(".lab").write_text(" ".join(text[each.key]))
            soundfile.write(files[each.key], np.clip(sound_of(each) / 32768, -1, 1), 16000, "PCM_16")
    run("align", next(iter(files.values())), model=_ENGLISH, output=work / "aligned")  # compiles the kernels
    ours = run("align", folder, model=_ENGLISH, output=work / "aligned").cpu
    with watch("peer"):
        peer = Peer()
        for key, file in files.items():
            peer.words(soundfile.read(file, dtype="int16")[0], text[key])
    rows = [("PocketSphinx, words", watch["peer"], 1.0), ("align, both passes", ours, ours / watch["peer"])]
    print_table(f"{len(files)} utterances", ("Aligner", "CPU s", "Ratio"), rows)


if __name__ == "__main__":
    main()
