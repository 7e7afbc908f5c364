from hypothesis import given
from hypothesis import strategies as st

from online_mllr import Profile, Recognizer, load_model
from online_mllr.search.ngram import NgramDecoder
from online_mllr.speaker.profile import state_of
from online_mllr.speaker.words import with_words
from tests.commands import RATE, sentences
from tests.stand_ins import _unigram


@given(st.lists(st.sampled_from("abcde"), max_size=9), st.integers(0, 9000))
def test_counts_stay_bounded_and_tell_no_order(words, earlier):
    counts = with_words({"a": earlier}, words)
    assert sum(counts.values()) <= 3000
    assert list(counts.items()) == list(with_words({"a": earlier}, words[::-1]).items())


def test_a_saved_profile_brings_its_words_to_the_search(tmp_path, monkeypatch):
    sound, words = sentences()[0]
    (tmp_path / "lm.arpa").write_bytes(_unigram(sorted(set(words))))
    model, favoured = load_model(lm=tmp_path / "lm.arpa"), []
    monkeypatch.setattr(
        NgramDecoder, "favour", lambda _, ids, __: favoured.append([model.words[i] for i in ids])
    )

    def hear(profile, **options):
        recognizer = Recognizer(model, RATE, profile=profile, **options)
        results = [*recognizer.accept(sound), *recognizer.finish()]
        return recognizer.profile, sorted(word for result in results for word in result.text.split())

    assert not state_of(hear(None)[0]).words
    profile, said = hear(None, recent_words=True)
    profile.save(tmp_path / "a.profile")
    favoured.clear()
    hear(Profile.load(tmp_path / "a.profile"), recent_words=True)
    assert favoured[0] == said == sorted(words)
