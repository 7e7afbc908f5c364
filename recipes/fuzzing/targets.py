"""Each target is some sample files, and a use of each. Any exception but the project's own is a fault."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from online_mllr import Profile, load_model, load_tree
from online_mllr.cli.main import commands
from online_mllr.errors import InputError
from online_mllr.formats.inputs import open_inputs
from online_mllr.models.vocabulary import arpa_graph, graph_compiler, phrases_graph
from online_mllr.recognition.listener import load_frames
from online_mllr.recognition.session import Session
from online_mllr.speaker.imports import read_imported
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.decode import Batch, Outcome
from online_mllr.tasks.enrol import Enrolment, from_table

MMF, HTK_FEATURES, FEATURES = "htk/hmmdefs", "htk/u.mfc", "ark:one/feats.ark"
sound_model = cache(load_model)  # loaded before any sample is changed


def check(events) -> None:
    """So that input which is refused counts as such."""
    if errors := [event.error for event in events if isinstance(event, Outcome) and event.error]:
        raise InputError(errors[0])


def decode(model, source="one", **more):
    options = {"adapt": "none"} if "transforms" in more else {} if more else {"leaves": 2}
    check(Batch(model, options, **more).run(open_inputs([source])))


def with_graph(model, built):
    decode(replace(model, graph=built.graph, words=built.words, spelled=built.pronunciations))


def model_folder(source, file):
    decode(load_model(Path(file).parts[0]), source)


def extras(_):
    decode(load_model("full", "model/graph"))


def context_tree(_):
    with_graph(model := sound_model("model"), phrases_graph(graph_compiler(model), "A B"))


def lexicon(file):
    with_graph(model := sound_model("model"), phrases_graph(graph_compiler(model, file), "A B"))


def arpa(file):
    with_graph(model := sound_model("model"), arpa_graph(graph_compiler(model), file))


def regression_tree(file):
    decode(model := sound_model("model"), tree=load_tree(file, model))


def profile(file):

    session = Session(Speaker(model := sound_model("model"), Profile.load(file), None, {}))
    for utterance in [*open_inputs(["one"])] * 2:
        session.end(load_frames(model, utterance))


def transforms(name, source, file):
    decode(model := sound_model(name), source, transforms=read_imported([file], model))


def labels(file):
    enrolment = Enrolment(sound_model(MMF))
    check(enrolment.run(open_inputs([HTK_FEATURES]), enrolment.from_text(Path(file))))


def alignments(file):
    supervision = from_table(f"ark:{file}", posteriors="post" in file)
    check(Enrolment(sound_model("model"), {"leaves": 2}).run(open_inputs([FEATURES]), supervision))


def command(line, file):
    if commands.main([*line.format(file).split(), "--no-commands"], standalone_mode=False):
        raise InputError(file)


_CONFS = (
    "model/conf/mfcc.conf model/conf/online_cmvn.conf model/global_cmvn.stats lda/splice_opts lda/final.mat"
)
_LISTS = "words.txt phones.txt phones/word_boundary.int phones/silence.csl phones/align_lexicon.int"
TARGETS: dict[str, tuple[str, Callable[[str], None]]] = {
    "final.mdl": ("model/final.mdl", partial(model_folder, "one")),
    "HCLG.fst": ("model/graph/HCLG.fst", partial(model_folder, "one")),
    "symbols and phone lists": (
        _LISTS.replace(" ", " model/graph/").replace("words", "model/graph/words"),
        partial(model_folder, "one"),
    ),
    "front-end options and matrices": (_CONFS, partial(model_folder, "sound")),
    "Kaldi's tree": ("model/tree", context_tree),
    "full covariances": ("full/final.mdl.extra", extras),
    "trended model": ("trended/final.mdl", partial(model_folder, "one")),
    "regression trees": ("fuzzy.tree predicting.tree regtree.txt kaldi/regtree", regression_tree),
    "profiles": ("profiles/s0.profile variance/s0.profile", profile),
    "Kaldi's transforms": ("kaldi/fmllr.ark kaldi/mllr.ark", partial(transforms, "model", "one")),
    "MMF": (f"{MMF} binary/speaker.mmf", lambda file: decode(load_model(file), HTK_FEATURES)),
    "TMF": ("text/speaker.tmf binary/speaker.tmf", partial(transforms, MMF, HTK_FEATURES)),
    "MLF and transcripts": ("words.mlf htk/text", labels),
    "HTK features": (HTK_FEATURES, lambda file: decode(sound_model(MMF), file)),
    "ARPA": ("lm.arpa", arpa),
    "lexicon": ("lexicon.txt", lexicon),
    "phone classes": (
        "phones.classes",
        partial(command, "tree --model model --method phonetic --phone-classes {}"),
    ),
    "--config": ("options.conf", partial(command, "decode one --model model --config {}")),
    "feature tables": (
        "one/feats.ark text.ark one/feats.scp",
        lambda file: decode(sound_model("model"), file),
    ),
    "alignments and posteriors": ("ali.ark post.ark", alignments),
    "data directory and WAV": (
        "sound/segments sound/utt2spk sound/wav.scp sound/r.wav",
        lambda _: decode(sound_model("model"), "sound"),
    ),
}
SAMPLES = [(name, file, use) for name, (files, use) in TARGETS.items() for file in files.split()]
