import numpy as np

from online_mllr import Recognizer, load_model
from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.text import read_transcripts
from online_mllr.recognition.results import result_of
from online_mllr.recognition.searcher import Searcher
from online_mllr.search.phone_loop import PhoneLoop
from recipes.confidence.__main__ import DIGITS
from tests.toy_words import draw_tokens, toy_words


def searched(model, features, **options):
    searcher = Searcher(model, model.settings(options))
    searcher.accept(AdaptedModel(model.acoustic.mixtures), features)
    return searcher.end(0.0)[0]


def test_isolated_words_have_alternatives_and_confidences():
    model = toy_words(1)
    options = {"confidence": True, "reject": True, "nbest": 9, "lattice_beam": 1e4, "acoustic_scale": 1}
    (first, word, _), *others = draw_tokens(model, 3, noise=0.3)
    result = searched(model, first, **options)
    assert (result.text, len(result.alternatives)) == (model.words[word + 1], 4)
    assert result.words[0].confidence > 0.9
    several = np.concatenate([features for features, _, _ in others])
    assert searched(model, several, **options).words[0].confidence < result.words[0].confidence - 0.01


def test_frames_misfit_only_where_they_leave_the_path(tri1):
    """The table favours the path's pdfs, but for 30 frames those of one other phone, state by state."""
    transitions = tri1.acoustic.transitions
    ids = [np.flatnonzero(transitions.phones == phone) for phone in sorted(transitions.hmms)[20::12][:4]]
    held = [np.repeat([own[transitions.sources[own] == state][0] for state in range(3)], 10) for own in ids]
    path, heard = np.concatenate(held[:3]), np.concatenate([held[0], held[3], held[2]])
    table = np.full((90, tri1.acoustic.mixtures.num_pdfs), -9.0, np.float32)
    table[np.arange(90), transitions.pdfs[heard]] = -2
    misfits = PhoneLoop(tri1.acoustic).misfits(np.split(table, [40]), path)
    assert misfits.tolist() == [0] * 30 + [7] * 30 + [0] * 30


def test_htks_triphones_are_one_phone_in_the_loop(shared):
    """Or the loop would follow any voice closely, and every word would seem foreign."""
    folder = shared / "reference/htk-audio/voxforge"
    recognizer = Recognizer(load_model(folder, lm=folder / "digits.slf"), endpointing=False, reject=True)
    said = read_transcripts(shared / "data/an4/test/text")
    key = next(key for key, words in said.items() if len(words) > 5 and set(words) <= set(DIGITS.split()))
    sound = (
        next(each for each in open_inputs([str(shared / "data/an4/test")]) if each.key == key).load().read()
    )
    assert recognizer.accept(sound) + recognizer.finish()


def test_words_after_a_skipped_pause_are_later_by_its_length(tri1, s0024):
    features, decoder = s0024["s0024-0010"], tri1.search.decoder(tri1.settings({}).search)
    decoder.advance(tri1.acoustic.mixtures.scorer, features)
    plain = result_of(tri1, decoder.best_path(), 1.0, len(features))
    skips = ((round(100 * (plain.words[0].end - 1)), 200),)
    moved = result_of(tri1, decoder.best_path(), 1.0, len(features), skips)
    shifts = [(b.start - a.start, b.end - a.end) for a, b in zip(plain.words, moved.words, strict=True)]
    assert np.round(shifts, 3).tolist() == [[0, 0]] + [[2, 2]] * (len(shifts) - 1)
