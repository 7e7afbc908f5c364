"""Each target is some sample files, and commands that use them. Any exception but the project's own is a fault."""

import shutil
from functools import partial
from pathlib import Path

import click

from online_mllr import OnlineMllrError
from online_mllr.cli.main import commands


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


_KALDI, _HTK = "one --model model", "htk/u.mfc --model htk/hmmdefs"
_ITS_MODEL = "decode one --model {folder} --leaves 2"
_WITH_GRAPH = f"-o out; decode {_KALDI} --graph out --leaves 2"
_LISTS = "words.txt phones.txt phones/word_boundary.int phones/silence.csl phones/align_lexicon.int"
TARGETS = {
    "final.mdl": ("model/final.mdl", _ITS_MODEL),
    "HCLG.fst": ("model/graph/HCLG.fst", _ITS_MODEL),
    "symbols and phone lists": (" ".join(f"model/graph/{name}" for name in _LISTS.split()), _ITS_MODEL),
    "front-end options and matrices": (
        "model/conf/mfcc.conf model/conf/online_cmvn.conf model/global_cmvn.stats lda/splice_opts lda/final.mat",
        "decode sound --model {folder} --leaves 2",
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
    "MLF and transcripts": ("words.mlf htk/text", f"adapt {_HTK} --text {{file}} -o out"),
    "HTK features": ("htk/u.mfc", f"decode {_HTK} --leaves 2"),
    "ARPA": ("lm.arpa", f"graph --model model --lm {{file}} {_WITH_GRAPH}"),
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
    (name, file, partial(use, lines)) for name, (files, lines) in TARGETS.items() for file in files.split()
]
