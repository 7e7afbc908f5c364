"""A tiny file of each format, made by the commands themselves wherever they write one."""

import os
import shutil
import struct
from contextlib import redirect_stderr, redirect_stdout
from io import BytesIO, StringIO, TextIOWrapper
from pathlib import Path

import numpy as np
import soundfile

from online_mllr.cli.main import run
from online_mllr.formats import cache
from online_mllr.formats.kaldi.tables import TableWriter
from recipes.fuzzing.foreign import make_mfa, make_sounds, make_sphinx

_TEXTS = {
    "lexicon.txt": "A a\nB b a\nB(2) b\n",
    "lm.arpa": "\\data\\\nngram 1=4\nngram 2=2\nngram 3=1\n\n\\1-grams:\n-1 </s>\n-99 <s> -0.5\n-0.5 A -0.2\n"
    "-0.5 B\n\n\\2-grams:\n-0.1 <s> A -0.1\n-0.2 A B\n\n\\3-grams:\n-0.1 <s> A B\n\n\\end\\\n",
    "g.jsgf": "#JSGF V1.0 UTF-8;\ngrammar g;\n/* one */ public <all> = ( /2/ A {tag} | /0.5/ <g.two> )+ [ B* ];\n"
    '<two> = "B" <two> | <NULL> | A <VOID>; // end\n',
    "g.slf": "VERSION=1.0\nbase=10 lmscale=2\nN=4 L=4\nI=0 W=!NULL\nI=1 W=A\nI=2 W=B\nI=3 W=!NULL\n"
    "J=0 S=0 E=1 l=-0.5\nJ=1 S=1 E=2\nJ=2 S=2 E=1 W=A\nJ=3 S=2 E=3 a=-3\n",
    "phrases.txt": "A B\nB\n",
    "new.txt": "C = A B\nD b a b\nA\n",
    "mfcc.conf": "--num-ceps=2\n--use-energy=false\n--dither=0\n",
    "options.conf": "--beam=8 # narrow\n--method=fmllr+mllr+map\n--prior-frames=10\n--leaves=2\n--blocks=1\n",
    "phones.classes": "open: a\nshut: b\n",
    "words.mlf": '#!MLF!#\n"*/u.lab"\n0 100000 A\nB\n.\n',
    "htk/dict": "A a\nB b a\n",
    "htk/text": "u A, b.\n",
    "htk/u.lab": "0 100000 A -80.5\n100000 200000 \\102 -3.0 B\n///\nB\n",
    "htk/list.scp": "v=u.mfc[1,28]\nu.mfc[0,9]\n",
    "words.trn": "<s> A B(2) </s> (u -17)\nB (v)\n",
    "coded/dict": "A [AY] 0.5 a\nB b a\n",
    "coded/tiedlist": "sil\na\nb\nb+a b\nb-a\nsil-a+b a\n",
    "coded/config": "TARGETKIND = MFCC_E\nHPARM: SOURCERATE = 1250\nTARGETRATE = 100000.0\nWINDOWSIZE = 250000\n"
    "NUMCEPS = 1\nNUMCHANS = 6 # few\nLOFREQ = 100\nHIFREQ = 3800\nPREEMCOEF = 0.97\nCEPLIFTER = 22\nESCALE = 1\n"
    "SILFLOOR = 50\nADDDITHER = 0\nDELTAWINDOW = 2\nFORCECXTEXP = T\nALLOWXWRDEXP = T\n",
    "plp/dict": "A a\nB b a\n",
    "plp/config.yaml": "samplerate: 8000\nHCopy:\n  TARGETKIND: PLP_D\n  TARGETRATE: 100000.0\n  NUMCEPS: 1\n"
    "  LPCORDER: 4\n  COMPRESSFACT: 0.33\n  USEPOWER: T\n  NUMCHANS: 8\n  DELTAWINDOW: 2\n",
    "prose.txt": "“A,” b...\n",
    "numerals.txt": "a-b's 1984, $3.50 21st 1,000.25 3:30 -5% 1/2 '80s 007 [noise] a.b. & 12-15\n",
    "turns/r.TextGrid": 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n0.5\n<exists>\n1\n"IntervalTier"\n'
    '"ann"\n0\n0.5\n2\n0\n0.4\n"A B"\n0.4\n0.5\n""\n',
    "message.json": '{"config": {"sample_rate": 16000, "words": 1, "max_alternatives": "2", "phrase_list": ["a b"],'
    ' "speaker": "ann"}}',
    "sound/wav.scp": "r r.wav\n",
    "sound/segments": "u r 0.01 0.2 0\n",
    "sound/utt2spk": "u s\n",
}
_COMMANDS = """
train data --lexicon lexicon.txt --mfcc-config mfcc.conf --gaussians 24 --pdfs 12 --last-stage lda -o lda
train data --lexicon lexicon.txt --mfcc-config mfcc.conf --gaussians 24 --pdfs 12 -o model
train data --lexicon lexicon.txt --from model --full-covariance -o full
train words --mfcc-config mfcc.conf --trend-order 1 -o trended
graph --model model --lm lm.arpa --output model/graph
graph --model lda --lm lm.arpa --output lda/graph
tree data --model model --method fuzzy --output fuzzy.tree
tree data --model model --leaves 2 --predict --output predicting.tree
tree --model model --leaves 2 --format kaldi-text --output regtree.txt
decode one --model model --leaves 2 --profiles profiles --write-alignments ark:ali.ark
decode one --model model --leaves 2 --profiles variance --method mllr+variance+map --classes cross-validation
adapt one --model model --leaves 2 -o kaldi
adapt htk/u.mfc --model htk/hmmdefs --text htk/text --min-gaussians 1 --method mllr+variance -o text
adapt htk/u.mfc --model htk/hmmdefs --text htk/text --min-gaussians 1 --binary -o binary
features one --model model -o ark,t:text.ark
"""


def make_samples() -> None:
    """In the working directory."""
    models = {
        "htk/hmmdefs": _mmf("USER"),
        "plp/hmmdefs": _mmf("PLP_D"),
        "coded/hmmdefs": _mmf("MFCC_E", "b-a"),
    }
    for name, text in (_TEXTS | models).items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    random = np.random.default_rng(0)
    _speech(Path("data"), ["A B", "B A A"] * 12, random)
    _speech(Path("words"), ["A", "B"] * 4, random)
    _speech(Path("one"), ["A B"], random)
    soundfile.write("sound/r.wav", random.normal(0, 0.1, 2000), 8000, "PCM_U8")
    frames = np.repeat([0, 3, 6, 3, 0], 6)[:, None] + random.normal(size=(30, 2))
    Path("htk/u.mfc").write_bytes(struct.pack(">IIHH", 30, 100000, 8, 9) + frames.astype(">f4").tobytes())
    Path("post.ark").write_text("u00 " + "[ 1 0.5 2 0.5 ] " * 45 + "\n")
    for line in _COMMANDS.strip().splitlines():
        with redirect_stdout(TextIOWrapper(BytesIO(), "utf-8")), redirect_stderr(said := StringIO()):
            status = run(line.split())
        if status:
            raise SystemExit(f"online-mllr {line} failed: {said.getvalue()}")
    shutil.copy("htk/dict", "binary")
    Path("lda/cmvn_opts").write_text("--norm-vars=false --skip-dims=0\n")
    Path("lda/conf/online_decoding.conf").write_text(
        "--splice-feats=true\n--mfcc-config=conf/mfcc.conf\n--beam=9\n"
    )
    soundfile.write("turns/r.wav", random.normal(0, 0.1, 8000), 16000)
    make_sphinx(random)
    make_mfa()
    make_sounds(random)
    os.environ["ONLINE_MLLR_CACHE"] = "cache"
    cache.keep("entry", {"numbers": np.arange(5)})


def _speech(folder: Path, sentences: list[str], random: np.random.Generator) -> None:
    """Two cepstra, whose level tells the phones apart."""
    levels, keys = {"A": [3], "B": [6, 3]}, [f"u{number:02d}" for number in range(len(sentences))]
    with TableWriter(f"ark,scp:{folder}/feats.ark,{folder}/feats.scp") as table:
        for key, sentence in zip(keys, sentences, strict=True):
            means = np.repeat([0, *(level for word in sentence.split() for level in levels[word]), 0], 9)
            table.write(key, (means[:, None] + random.normal(size=(len(means), 2))).astype(np.float32))
    (folder / "text").write_text("".join(map("{} {}\n".format, keys, sentences)))
    (folder / "utt2spk").write_text("".join(f"{key} s{number // 4}\n" for number, key in enumerate(keys)))


def _mmf(kind: str, *triphones: str) -> str:
    head = f'~o <STREAMINFO> 1 2 <VECSIZE> 2<NULLD><{kind}><DIAGC>\n~v "v" <VARIANCE> 2 1 1\n'
    head += f'~r "tree" <REGTREE> 2 <NODE> 1 2 3 <TNODE> 2 2 <TNODE> 3 {4 + 2 * len(triphones)}\n'
    head += '~t "t" <TRANSP> 3 0 1 0 0 0.8 0.2 0 0 0\n'
    for name, mean, leaf in (("sil", 0, 2), ("a", 3, 3), ("b", 6, 3), *((each, 2, 3) for each in triphones)):
        parts = (
            f'<MIXTURE> {n} 0.5 <RCLASS> {leaf} <MEAN> 2 {mean} {mean + n - 1.5} ~v "v"\n' for n in (1, 2)
        )
        head += (
            f'~h "{name}" <BEGINHMM> <NUMSTATES> 3 <STATE> 2 <NUMMIXES> 2\n{"".join(parts)}~t "t" <ENDHMM>\n'
        )
    return head
