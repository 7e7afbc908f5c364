"""The page's side of the server, without a socket."""

import json

import numpy as np
import pytest
from kaldialign import edit_distance

from online_mllr import Profile, Recognizer
from online_mllr.serve import transcript
from online_mllr.serve.limits import Refusal
from online_mllr.serve.service import Service
from online_mllr.serve.sitting import Sitting
from tests.commands import RATE, sentences
from tests.serve.clients import speech


@pytest.fixture(scope="module")
def service(model):
    return Service(model, {})


class Page:
    def __init__(self, service, folder):
        self._sitting, self._file = Sitting(service, 1), folder / "page.profile"
        self.ask(open={})

    def ask(self, **message):
        return self._sitting.answer(json.dumps(message))

    def say(self, sound, stop=True):
        replies = [self._sitting.answer(sound[at : at + 6400]) for at in range(0, len(sound), 6400)]
        replies += [self.ask(stop=1)] if stop else []
        return [line for reply in replies for line in reply.get("lines", [])]

    @property
    def profile(self):
        self._file.write_bytes(self.ask(download=1))
        return Profile.load(self._file)


@pytest.fixture
def page(service, tmp_path):
    return Page(service, tmp_path)


def text(line):
    return " ".join(word for word, _ in line["words"])


def said(number):
    return " ".join(sentences()[number][1])


def test_lines_are_the_recognisers_with_adaptation_and_without(page, model):
    lines, plain = page.say(speech(8)), dict(page.ask(compare=True)["plain"])
    adapted, unadapted = (
        [result.text for result in recognizer.accept(speech(8)) + recognizer.finish()]
        for recognizer in (Recognizer(model), Recognizer(model, adapt="none"))
    )
    assert list(map(text, lines)) == adapted != unadapted
    assert [" ".join(words) for words in plain.values() if words] == unadapted
    fits = [line["fit"] for line in lines]
    assert fits[0] == 0 < np.mean(fits[1:4]) < np.mean(fits[4:])


def test_corrections_lower_the_errors_that_follow(service, tmp_path):
    def errors(is_corrected):
        page = Page(service, tmp_path)
        for line in page.say(speech(4)):
            if is_corrected:
                assert page.ask(correct=line["number"], text=f"{said(line['number']).lower()}.")["taught"]
        assert page.profile.utterances == 4
        heard = " ".join(map(text, page.say(speech(10))))
        return edit_distance(" ".join(map(said, range(10))).split(), heard.split())["total"]

    assert errors(is_corrected=True) < errors(is_corrected=False)


def test_a_correction_replaces_what_the_line_taught(page, monkeypatch):
    monkeypatch.setattr(transcript, "KEPT_LINES", 3)
    lines, before = page.say(speech(5)), page.profile
    page.ask(correct=3, text="no no")
    wrong = page.profile
    page.ask(correct=3, text=text(lines[3]))
    distances = [
        np.abs(each.transforms.occupancies - before.transforms.occupancies).sum()
        for each in (wrong, page.profile)
    ]
    assert distances[1] < 0.2 * distances[0]
    assert page.profile.frames == pytest.approx(before.frames, rel=0.01)
    assert page.ask(correct=4, text="")["progress"]["utterances"] == 4
    assert "last 3 lines" in page.ask(correct=1, text="yes")["problem"]


def test_a_guest_teaches_the_profile_nothing(page, guest):
    own, before = page.say(speech(6)), page.profile
    line = page.say(guest)[-1]
    assert line["guest"]
    assert "Another voice" in page.ask(correct=line["number"], text="yes")["problem"]
    page.ask(correct=5, text=text(own[5]))
    assert page.profile.frames == pytest.approx(before.frames, rel=0.01)


def test_speech_in_progress_survives_a_correction(page):
    sound, cut = speech(3), len(speech(2)) + 3 * RATE
    assert len(page.say(sound[:cut], stop=False)) == 2
    assert page.ask(correct=1, text=said(1))["partial"]
    assert list(map(text, page.say(sound[cut:]))) == [said(2)]


@pytest.mark.parametrize(("words", "named"), [("yes xqzzyk", "xqzzyk"), ("seven " * 60, "too short")])
def test_an_impossible_correction_changes_nothing(page, words, named):
    page.say(speech(1))
    before = page.ask(download=1)
    assert named in page.ask(correct=0, text=words)["problem"]
    assert page.ask(download=1) == before


@pytest.mark.parametrize("message", [b"", '{"stop": 1}', '{"open": 1}'])
def test_a_sitting_must_be_opened(service, message):
    sitting = Sitting(service, 1)
    with pytest.raises(Refusal):
        sitting.answer(message)
    sitting.close()
