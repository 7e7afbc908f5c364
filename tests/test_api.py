from pathlib import Path

import pytest

import online_mllr as api
from tests.toy import toy_model

MODEL = api.load_model()


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: api.Recognizer("exp/tri1"), "Recognizer expects a model from load_model"),
        (lambda: api.Recognizer(MODEL, "16000"), "a number or None for `sample_rate`, not '16000'"),
        (lambda: api.Adapter(None), "a model"),
        (lambda: api.build_tree(MODEL, data=3), "a list of paths"),
        (lambda: api.with_vocabulary(MODEL, Path("words.txt")), "a list of texts"),
        (lambda: api.with_vocabulary(MODEL, [["lights", "on"]]), "a list of texts"),
        (lambda: api.with_vocabulary(MODEL, ["yes"], {"yes": "Y EH S"}), "a path or None for `lexicon`"),
        (lambda: api.load_model(MODEL), "a path"),
        (lambda: api.load_tree(MODEL, "tree"), "a path"),
        (lambda: api.align(MODEL, b"", 16000, ["yes"]), "text for `text`"),
        (lambda: api.Profile.load(None), "a path"),
        (lambda: api.Profile("me.profile"), "Profile.load"),
        (lambda: api.Adapter(MODEL).profile.save(3), "a path"),
    ],
)
def test_a_wrong_type_is_told_what_was_expected(call, expected):
    with pytest.raises(api.OnlineMllrError, match=expected):
        call()


@pytest.mark.parametrize("form", ["own", "kaldi"])
def test_a_tree_may_be_piped(tmp_path, piped, form):
    model = toy_model()
    api.save_tree(path := tmp_path / "tree", api.build_tree(model, leaves=2), model, form)
    assert api.load_tree(piped(path.read_bytes()), model).same_as(api.load_tree(path, model))


def test_whole_floats_and_generators_are_still_taken():
    limited = api.with_vocabulary(MODEL, (word for word in ["yes", "no"]))
    assert api.Recognizer(limited, 16000.0).finish() == []
