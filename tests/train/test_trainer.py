import logging
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest

from online_mllr import load_model, with_vocabulary
from online_mllr.errors import InputError, OutputError
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.kaldi.tables import TableWriter
from online_mllr.formats.text import split_lines
from online_mllr.graph.lexicon import Lexicon, Pronunciation
from online_mllr.parallel.local import LocalExecutor
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Decoder, Network
from online_mllr.tasks.decode import Batch
from online_mllr.tasks.score import count_errors
from online_mllr.train import corpus, stages, trainer
from online_mllr.train.phones import phones_of
from online_mllr.train.trainer import TrainOptions, parse_questions, train
from tests.train.support import CEPSTRA, LEXICON, WORDS, speech

SAT = TrainOptions("sat", 80, 30)


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("stage", ["mono", "tri", "lda", "sat"])
def test_each_stage_recognises_new_speakers(trained, stage, tmp_path):
    spoken, _ = speech(speakers=1, seed=1)
    with TableWriter(f"ark:{tmp_path}/feats.ark") as table:
        for each in spoken:
            table.write(each.key, each.cepstra)
    model = with_vocabulary(load_model(trained / "stages" / stage), WORDS)
    words = Batch(model).decode(open_inputs([f"ark:{tmp_path}/feats.ark"]))
    assert count_errors({each.key: each.words for each in spoken}, words).percent < 4


def test_a_flat_start_finds_the_true_phones(trained):
    model, (spoken, truth) = load_model(trained / "stages/tri"), speech()
    compiler, acoustic, right = model.compiler(), model.acoustic, []
    for example in corpus.normalised(spoken, model.frontend, "online")[::5]:
        graph = compiler.transcript_graph(example.words)
        decoder = Decoder(Network(graph, acoustic.transitions.pdfs), SearchOptions(50.0))
        decoder.advance(acoustic.mixtures.scorer, example.features)
        found = map(acoustic.phones.base_name, acoustic.transitions.phones[decoder.best_path().alignment])
        right += [a == b for a, b in zip(found, truth[example.key], strict=True)]
    assert np.mean(right) > 0.8


def test_the_sizes_are_those_asked_for(trained):
    model = load_model(trained)
    mixtures, twin = model.acoustic.mixtures, model.acoustic.speaker_independent
    assert (mixtures.num_pdfs, mixtures.num_gaussians, model.frontend.lda.shape) == (30, 80, (28, 28))
    assert not np.allclose(twin.means, mixtures.means, atol=0.05)


class Remote:
    """As a cluster does: on copies, in another order."""

    def run(self, work, shared, items):
        results = [
            list(w(s, i))
            for item in items[::-1]
            for w, s, i in [pickle.loads(pickle.dumps((work, shared, item)))]
        ]
        return iter(pickle.loads(pickle.dumps([out for result in results[::-1] for out in result])))


def test_every_executor_gives_the_same_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(corpus, "_BATCH_FRAMES", 100)
    for name, executor in (("one", LocalExecutor()), ("three", LocalExecutor(3)), ("remote", Remote())):
        train(speech(3, 3)[0], LEXICON, CEPSTRA, tmp_path / name, SAT, executor=executor)
    assert files(tmp_path / "one") == files(tmp_path / "three") == files(tmp_path / "remote")


def test_an_interrupted_run_resumes_to_the_same_bytes(trained, tmp_path, monkeypatch):
    shutil.copytree(trained / "stages", tmp_path / "stages")
    (tmp_path / "stages/sat/done").write_bytes(b"")
    (tmp_path / "stages/sat/final.mdl").unlink()
    monkeypatch.delattr(stages, "monophones")
    monkeypatch.setitem(trainer.LATER_STAGES, "tri", None)
    train(speech()[0], LEXICON, CEPSTRA, tmp_path, SAT)
    assert files(tmp_path) == files(trained)


def test_other_data_is_trained_afresh_and_leaves_no_stale_file(trained, tmp_path):
    shutil.copytree(trained, tmp_path, dirs_exist_ok=True)
    train(speech(2, 4, seed=2)[0], LEXICON, CEPSTRA, tmp_path, TrainOptions("tri"))
    assert (tmp_path / "stages/mono/final.mdl").read_bytes() != (
        trained / "stages/mono/final.mdl"
    ).read_bytes()
    model = load_model(tmp_path)
    assert (model.dim, model.acoustic.speaker_independent) == (12, None)


def test_a_model_from_elsewhere_is_not_overwritten(tmp_path):
    (tmp_path / "final.mdl").write_bytes(b"precious")
    with pytest.raises(OutputError, match="not trained there"):
        train(speech(1, 2)[0], LEXICON, CEPSTRA, tmp_path, SAT)
    assert (tmp_path / "final.mdl").read_bytes() == b"precious"


def test_bad_utterances_and_unheard_phones_leave_a_sound_model(tmp_path, caplog):
    first, second, third, *rest = speech(1, 6)[0]
    lexicon = Lexicon({**LEXICON.entries, "RARE": (Pronunciation(("z",)),)})
    spoken = [
        replace(first, cepstra=first.cepstra[:4]),
        replace(second, words=("NOVEL",)),
        replace(third, words=(), cepstra=np.zeros((50, 4), np.float32)),
        *rest,
    ]
    with caplog.at_level(logging.WARNING):
        train(spoken, lexicon, CEPSTRA, tmp_path, SAT)
    assert "no pronunciation for NOVEL: 1 utterances are left out" in caplog.text
    assert f"does not fit the transcript: {first.key}." in caplog.text
    assert "RARE" in with_vocabulary(load_model(tmp_path), ["RARE"]).words.values()


def test_speech_that_cannot_be_used_is_explained(tmp_path):
    (only,) = speech(1, 1)[0]
    with pytest.raises(InputError, match="no pronunciation for NOVEL"):
        train([replace(only, words=("NOVEL",))], LEXICON, CEPSTRA, tmp_path, SAT)
    with pytest.raises(InputError, match="No utterance could be aligned"):
        train([replace(only, cepstra=only.cepstra[:4])], LEXICON, CEPSTRA, tmp_path, SAT)


def test_unknown_words_become_unk_where_the_lexicon_has_it():
    lexicon = Lexicon({**LEXICON.entries, "<UNK>": (Pronunciation(("SPN",)),)})
    (kept,) = corpus.pronounceable([replace(speech(1, 1)[0][0], words=("ab", "NOVEL"))], lexicon)
    phones = phones_of(lexicon)
    assert kept.words == ("ab", "<unk>")
    assert {phones.base_name(phone) for phone in phones.silence} == {"SIL", "SPN"}


def test_questions_name_phones_with_or_without_their_place():
    names = phones_of(LEXICON).names
    (question,) = parse_questions(split_lines("A b_E", "sets"), LEXICON)
    assert {names[phone] for phone in question} == {"a_B", "a_E", "a_I", "a_S", "b_E"}
    with pytest.raises(InputError, match=r"sets, line 2: .* no phone q"):
        parse_questions(split_lines("a\nb q", "sets"), LEXICON)
