import numpy as np
import pytest

from online_mllr import load_model
from online_mllr.formats.inputs import open_inputs
from online_mllr.live.demo import DEMO
from online_mllr.live.prompting import Prompter, read_script
from online_mllr.speaker.speaker import Speaker
from recipes.latency.measurement import in_turn


@pytest.fixture
def prompter(tmp_path):
    (tmp_path / "prompts").write_text("Hello, computer: open menu!\n")
    speaker = Speaker(model := load_model(), None, None, {})
    return Prompter(speaker, 16000, read_script(tmp_path / "prompts", model)), speaker.state


def test_a_noise_is_no_reading(prompter):
    prompter, state = prompter
    sound = np.random.default_rng(0).normal(0, 0.001, 64000)
    sound[16000:20000] *= 200
    assert list(prompter.accept(sound)) == [False]
    assert (state.utterances, state.cmvn) == (0, None)
    assert prompter.prompt.words == ["Hello", "computer", "open", "menu"]


def test_a_voice_that_fits_nothing_is_believed_the_second_time(prompter, monkeypatch):
    monkeypatch.setattr("online_mllr.live.prompting._GOOD_FIT", 0)
    prompter, state = prompter
    reading = next(iter(open_inputs([str(DEMO)])))
    assert list(prompter.accept(in_turn([reading] * 2, gap=1.5)[0])) == [False, True]
    assert state.utterances == 1
    assert prompter.prompt is None
