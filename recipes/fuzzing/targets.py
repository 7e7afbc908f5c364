"""Each target is some sample files, and how they are used. Any exception but the project's own is a fault."""

import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path

import click

from online_mllr import OnlineMllrError
from online_mllr.cli.main import commands
from online_mllr.formats import cache
from online_mllr.formats.sound_bytes import SoundBytes
from online_mllr.graph.numerals import readings
from online_mllr.graph.prose import split_prose
from online_mllr.serve.limits import Refusal
from online_mllr.serve.protocol import Config, parse


def use(lines: str, file: str) -> None:
    """In `lines`, which semicolons part, {file} is the sample and {folder} its top folder. A refusal raises."""
    shutil.rmtree("out", ignore_errors=True)
    if file.endswith(".profile"):  # decoding would save over the sample
        shutil.copytree(Path(file).parent, "out")
    for line in lines.format(file=file, folder=Path(file).parts[0]).split(";"):
        try:
            status = commands.main([*line.split(), "--no-commands"], standalone_mode=False)
        except click.ClickException as error:
            raise OnlineMllrError(error.message) from None
        if status:
            raise OnlineMllrError(file)


def streamed(file: str) -> None:
    content, stream = Path(file).read_bytes(), SoundBytes(file)
    for start in range(0, len(content), 37):
        stream.accept(content[start : start + 37])
    stream.accept(b"", last=True)


def read_aloud(file: str) -> None:
    text = Path(file).read_text(errors="replace")
    for each in split_prose(text, lambda word: word in ("a", "b", "'s") or bool(readings(word))):
        readings(each.word)


def cached(file: str) -> None:
    """Damage must give nothing, and never other numbers."""
    if (arrays := cache.fetch(Path(file).stem)) is None:
        raise OnlineMllrError(file)
    assert arrays["numbers"].tolist() == list(range(5))


def configured(file: str) -> None:
    with suppress(Refusal):
        Config().updated(parse(Path(file).read_text(errors="replace")).get("config"))
        return
    raise OnlineMllrError(file)


_KALDI, _HTK = "one --model model", "htk/u.mfc --model htk/hmmdefs"
_ITS_MODEL = "decode one --model {folder} --leaves 2"
_WITH_GRAPH = f"-o out; decode {_KALDI} --graph out --leaves 2"
_ITS_SOUND = "decode sound --model {folder} --leaves 2"
_SPHINX = "--lm lm.arpa --lexicon lexicon.txt --leaves 2"
_S3 = "mdef means variances transition_matrices feat.params"
_LISTS = "words.txt phones.txt phones/word_boundary.int phones/silence.csl phones/align_lexicon.int"
TARGETS = {
    "final.mdl": ("model/final.mdl", _ITS_MODEL),
    "HCLG.fst": ("model/graph/HCLG.fst", _ITS_MODEL),
    "symbols and phone lists": (" ".join(f"model/graph/{name}" for name in _LISTS.split()), _ITS_MODEL),
    "front-end options and matrices": (
        "model/conf/mfcc.conf model/conf/online_cmvn.conf model/global_cmvn.stats lda/splice_opts lda/final.mat "
        "lda/cmvn_opts lda/conf/online_decoding.conf",
        _ITS_SOUND,
    ),
    "Kaldi's tree": ("model/tree", f"graph --model model --words A,B {_WITH_GRAPH}"),
    "full covariances": ("full/final.mdl.extra", f"{_ITS_MODEL} --graph model/graph"),
    "trended model": ("trended/final.mdl", _ITS_MODEL),
    "regression trees": (
        "fuzzy.tree predicting.tree regtree.txt kaldi/regtree",
        f"decode {_KALDI} --tree {{file}}",
    ),
    "profiles": ("profiles/s0.profile variance/s0.profile", f"decode {_KALDI} --profiles out"),
    "Kaldi's transforms": ("kaldi/fmllr.ark kaldi/mllr.ark", f"decode {_KALDI} --transforms {{file}}"),
    "MMF": ("htk/hmmdefs binary/speaker.mmf", "decode htk/u.mfc --model {file} --leaves 2"),
    "TMF": ("text/speaker.tmf binary/speaker.tmf", f"decode {_HTK} --transforms {{file}}"),
    "MLF, labels and transcripts": (
        "words.mlf words.trn htk/text htk/u.lab",
        f"adapt {_HTK} --text {{file}} -o out",
    ),
    "HTK features": ("htk/u.mfc htk/list.scp", "decode {file} --model htk/hmmdefs --leaves 2"),
    "HTK's configurations and triphones": (
        "coded/config coded/tiedlist coded/hmmdefs coded/dict plp/config.yaml",
        _ITS_SOUND,
    ),
    "Sphinx models": (
        " ".join(f"{folder}/{name}" for folder in ("sphinx", "tied") for name in _S3.split())
        + " sphinx/mixture_weights sphinx/feature_transform sphinx/noisedict tied/sendump",
        f"decode sound --model {{folder}} {_SPHINX}",
    ),
    "Sphinx's MLLR matrix": ("mllr_matrix", f"decode sound --model sphinx {_SPHINX} --transforms {{file}}"),
    "MFA models": (
        "mfa/meta.json mfa1/meta.yaml mfa/own.dict mfa/phones.txt mfa.zip",
        "decode sound --model {folder} --lm lm.arpa --leaves 2",
    ),
    "n-grams in the search": (
        "lm.arpa lm.bin lm.dmp",
        f"decode {_KALDI} --lm {{file}} --leaves 2",
    ),
    "JSGF and SLF": (
        "g.jsgf g.slf",
        f"decode {_KALDI} --lm {{file}} --leaves 2 --confidence --nbest 2 --format json",
    ),
    "--phrases": ("phrases.txt", f"decode {_KALDI} --phrases {{file}} --leaves 2"),
    "--add-words": ("new.txt", f"decode {_KALDI} --lm lm.arpa --add-words {{file}} --leaves 2"),
    "prose": ("prose.txt", f"align {_KALDI} --text {{file}} --adapt none --format json -o out"),
    "numerals": ("numerals.txt", read_aloud),
    "TextGrids": ("turns/r.TextGrid", "align turns --model model --adapt none -o out"),
    "audio containers": (
        "r.flac r.ogg r.mp3 r.nist r.aiff r.m4a r.aac r.webm r.wav",
        "features {file} --mfcc-config mfcc.conf -o out",
    ),
    "streamed bytes": ("stream.wav", streamed),
    "the cache": ("cache/entry.npz", cached),
    "a client's messages": ("message.json", configured),
    "ARPA in a graph": ("lm.arpa", f"graph --model model --lm {{file}} {_WITH_GRAPH}"),
    "lexicon": ("lexicon.txt", f"graph --model model --words A,B --lexicon {{file}} {_WITH_GRAPH}"),
    "phone classes": ("phones.classes", "tree --model model --method phonetic --phone-classes {file}"),
    "--config": ("options.conf", f"decode {_KALDI} --config {{file}}"),
    "feature tables": ("one/feats.ark text.ark one/feats.scp", "decode {file} --model model --leaves 2"),
    "alignments": ("ali.ark", f"adapt {_KALDI} --leaves 2 --alignments ark:{{file}} -o out"),
    "posteriors": ("post.ark", f"adapt {_KALDI} --leaves 2 --posteriors ark:{{file}} -o out"),
    "data directory and WAV": (
        "sound/segments sound/utt2spk sound/wav.scp sound/r.wav",
        "decode sound --model model --leaves 2",
    ),
}
SAMPLES = [
    (name, file, how if callable(how) else partial(use, how))
    for name, (files, how) in TARGETS.items()
    for file in files.split()
]
