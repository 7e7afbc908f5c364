import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from online_mllr import Recognizer, load_model, with_vocabulary
from online_mllr.errors import InputError
from online_mllr.models import language
from online_mllr.models.loading import BUNDLED
from tests.commands import RATE, ROOT, call, sentences
from tests.ngrams import arpa_of
from tests.toy_sphinx import ToySphinx

WORDS = sorted({word for _, words in sentences() for word in words})


def write_unigram(path, words):
    path.write_text(arpa_of({(word,): (3.0, 0.0) for word in ("<s>", "</s>", *words)}))
    return path


def heard(model, sound, chunk=10**9):
    recognizer, samples = Recognizer(model, RATE, adapt="none"), (sound * 32767).astype(np.int16)
    results = [r for at in range(0, len(samples), chunk) for r in recognizer.accept(samples[at : at + chunk])]
    return [word for result in [*results, *recognizer.finish()] for word in result.words]


@pytest.fixture
def lm(tmp_path):
    return write_unigram(tmp_path / "lm.arpa", WORDS)


def test_words_and_times_are_the_static_graphs_in_any_chunks(lm, tmp_path):
    assert call("graph", "--lm", lm, "--output", tmp_path / "graph").status == 0
    sound, words = sentences()[10]
    expected = heard(load_model(graph=tmp_path / "graph"), sound)
    assert [word.text for word in expected] == words
    model = load_model(lm=lm)
    assert heard(model, sound) == heard(model, sound, 777) == expected


@pytest.mark.parametrize(
    ("folder", "name", "sound"),
    [("an4_ci_cont", "turtle", "goforward"), ("tidigits", "tidigits", "dhd.2934z")],
)
def test_a_sphinx_model_hears_what_pocketsphinx_does(shared, folder, name, sound):
    top = shared / "reference/sphinx" / folder
    sources = ["--model", top / "hmm", "--lm", top / f"{name}.lm.bin", "--lexicon", top / f"{name}.dic"]
    ran = call("decode", top / f"{sound}.wav", *sources, "--adapt=none", "--cmvn=utterance", "--format=ctm")
    theirs = [line.split() for line in (top / f"{sound}.ctm").read_text().splitlines() if "<" not in line]
    ours = [line.split() for line in ran.out.splitlines()]
    assert [row[4] for row in ours] == [row[4].partition("(")[0] for row in theirs]
    assert [float(row[2]) for row in ours] == pytest.approx([float(row[2]) for row in theirs], abs=0.06)


def test_phones_without_marks_give_the_static_graphs_times(htk, tmp_path):
    lm = write_unigram(tmp_path / "lm", ["ONE", "THREE", "SEVEN"])
    common = ["--model", htk / "si.mmf", "--lm", lm]
    assert call("graph", *common, "--output", tmp_path / "graph").status == 0
    found, expected = (
        call("decode", htk / "feat/cen3-fcaw-b.mfc", *sources, "--adapt=none", "--format=json")
        for sources in (common, [*common[:2], "--graph", tmp_path / "graph"])
    )
    assert json.loads(found.out)["text"] == "ONE THREE SEVEN"
    assert json.loads(found.out)["words"] == json.loads(expected.out)["words"]


def test_the_cache_serves_only_the_same_sources(lm, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("ONLINE_MLLR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(language, "_WORTH_KEEPING", 0)
    caplog.set_level("INFO", "online_mllr")
    lexicon, sound = tmp_path / "lexicon", sentences()[10][0]
    lexicon.write_bytes((BUNDLED / "lexicon.txt").read_bytes())

    def is_built():
        caplog.clear()
        assert [word.text for word in heard(load_model(lm=lm, lexicon=lexicon), sound)] == sentences()[10][1]
        return "Preparing lm.arpa" in caplog.text

    assert [is_built(), is_built()] == [True, False]
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert [is_built(), is_built()] == [True, False]
    for source in (lm, lexicon):
        source.write_bytes(source.read_bytes() + b"\n")
        assert is_built()


def test_the_cache_tells_noise_dictionaries_apart_by_their_names(tmp_path, monkeypatch):
    monkeypatch.setenv("ONLINE_MLLR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(language, "_WORTH_KEEPING", 0)
    folder, lm = ToySphinx(tmp_path / "hmm").folder, write_unigram(tmp_path / "lm", ["ab", "um"])
    (tmp_path / "lexicon").write_text("ab A B\num B A\n")
    for filler, written in (("[NOISE]", {"ab", "um"}), ("um", {"ab"})):
        (folder / "noisedict").write_text(f"{filler} +NOISE+\n")
        assert set(load_model(folder, lm=lm, lexicon=tmp_path / "lexicon").words.values()) == {"", *written}


def test_the_cache_serves_only_the_same_code(lm, tmp_path):
    shutil.copytree(ROOT / "online_mllr", tmp_path / "online_mllr", ignore=lambda *_: ["__pycache__"])
    code = (
        "from online_mllr.models import language, loading; language._WORTH_KEEPING = 0; "
        f"print(language._cache_key(loading.load_without_graph(), language.Path({str(lm)!r})))"
    )

    def key_after_editing(module):
        with (tmp_path / "online_mllr" / module).open("a") as source:
            source.write("EDITED = True\n")
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path)

    first, *later = map(
        key_after_editing, ("cli/main.py", "cli/main.py", "graph/prefix_tree.py", "models/kaldi.py")
    )
    assert first == later[0]
    assert len(set(later)) == 3


def test_a_piped_lexicon_serves_added_words_and_all_later_work(lm, piped):
    sound, words = sentences()[10]
    lexicon = piped((BUNDLED / "lexicon.txt").read_bytes() + b"yours W AH N\n")
    model = load_model(lm=lm, lexicon=lexicon, add_words=piped(b"mine = yours yours"))
    assert [word.text for word in heard(model, sound)] == words
    sent = pickle.loads(pickle.dumps(model))
    assert {"mine", "yours"} < set(with_vocabulary(sent, "mine yours").words.values())


def test_a_grammar_may_be_piped(piped):
    model = load_model(lm=piped(b"#JSGF V1.0;\ngrammar g;\npublic <a> = one | two;\n"))
    assert list(model.words.values()) == ["<eps>", "one", "two"]


@pytest.mark.parametrize("form", ["{word}", "Mine = {word}", "# a note\nMine {phones}"])
def test_an_added_word_is_heard_and_can_be_aligned(tmp_path, form):
    sound, words = sentences()[10]
    word = max(words, key=len)
    phones = " ".join(load_model().compiler().lexicon.pronunciations(word)[0].phones)
    (tmp_path / "new").write_text(form.format(word=word, phones=phones))
    model = load_model(lm=write_unigram(tmp_path / "lm", set(WORDS) - {word}), add_words=tmp_path / "new")
    expected = ["Mine" if each == word and "Mine" in form else each for each in words]
    assert [each.text for each in heard(model, sound)] == expected
    assert not model.compiler().unknown(expected)


def test_an_added_word_lends_no_sound_to_a_listed_one_in_another_case(tmp_path):
    sound, words = sentences()[10]
    word, listed = max(words, key=len), min(set(WORDS) - set(words))
    (tmp_path / "new").write_text(f"{listed.title()} = {word}")
    model = load_model(lm=write_unigram(tmp_path / "lm", set(WORDS) - {word}), add_words=tmp_path / "new")
    expected = [listed.title() if each == word else each for each in words]
    assert [each.text for each in heard(model, sound)] == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Xqzzy", "line 2: Xqzzy is not in .*SOUNDS LIKE"),
        ("Jane Doe", "line 2: the model has no phone Doe"),
        ("Mine = one xqzzy", "line 2: xqzzy is not in"),
        *[(line, "line 2: cannot make sense") for line in ("Mine =", "= one", "Jane Doe = one", "</s>")],
        ("", "no words to add"),
    ],
)
def test_a_bad_added_word_is_named(lm, tmp_path, line, message):
    (tmp_path / "new").write_text(f"# names\n{line}\n")
    with pytest.raises(InputError, match=message):
        load_model(lm=lm, add_words=tmp_path / "new")


def test_decode_takes_a_grammar_too(tmp_path):
    sound, words = sentences()[10]
    soundfile.write(tmp_path / "a.wav", sound, RATE)
    (tmp_path / "g").write_text(f"#JSGF V1.0;\ngrammar g;\npublic <a> = {' '.join(words)} | {WORDS[0]};\n")
    assert call("decode", tmp_path / "a.wav", "--lm", tmp_path / "g").words == {"a": words}


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--lm=LM", "--graph=."], "only one of them"),
        (["--lm=LM", "--words=yes"], "either --lm, or --words"),
        (["--add-words=LM"], "--add-words needs a language model"),
        (["--lexicon=LM"], "--lexicon needs a language model"),
        (["--lm=LM", "--lexicon=OTHER"], "none of its words"),
    ],
)
def test_sources_that_do_not_go_together_are_refused(lm, tmp_path, more, message):
    soundfile.write(tmp_path / "a.wav", sentences()[10][0], RATE)
    (tmp_path / "other").write_text("bonjour B AO N\n")
    more = [each.replace("=LM", f"={lm}").replace("=OTHER", f"={tmp_path / 'other'}") for each in more]
    ran = call("decode", tmp_path / "a.wav", *more)
    assert ran.status
    assert message in ran.err
