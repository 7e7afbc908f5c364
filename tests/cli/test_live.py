import queue
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soxr

from online_mllr import Profile, Recognizer, load_model, with_vocabulary
from online_mllr.cli import panels
from online_mllr.cli.main import run
from online_mllr.formats.inputs import open_inputs
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.score import count_errors
from recipes.latency import pulse
from recipes.latency.measurement import in_turn
from tests.fake_portaudio import FakePortAudio
from tests.support import require

DIGITS = "zero one two three four five six seven eight nine"
# From AN4's test set, which the bundled model has not seen.
SAID = {
    "fcaw-cen3": "one three seven",
    "fcaw-cen6": "one five two three six",
    "fcaw-cen7": "six five five eight seven four zero",
}
PATIENCE = 300  # seconds, for a busy machine that has yet to compile


@pytest.fixture(scope="module")
def recordings(shared):
    return [each for each in open_inputs([str(shared / "data/an4/test")]) if each.key in SAID]


@pytest.fixture(scope="module")
def speech(recordings):
    return in_turn(recordings)[0]


@pytest.fixture
def portaudio(monkeypatch):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    yield FakePortAudio(monkeypatch)
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture
def profile(tmp_path):
    return tmp_path / "me.profile"


@pytest.fixture
def microphone():
    require(pulse.is_available(), pulse.NEEDS)
    with pulse.virtual_microphone() as microphone:
        yield microphone


def assert_right(lines):
    """With room for two slips in the 15 words, so that the model can be trained again."""
    assert len(lines) == len(SAID)
    heard = {key: line.split() for key, line in zip(SAID, lines, strict=True)}
    assert count_errors({key: text.split() for key, text in SAID.items()}, heard).total <= 2


def live(profile, *more):
    return run(["live", f"--words={DIGITS}", f"--profile={profile}", *more])


def lines_of(stream):
    """A function that waits for the next line, which is empty at the end."""
    lines = queue.SimpleQueue()
    threading.Thread(target=lambda: [lines.put(line) for line in _then_empty(stream)], daemon=True).start()
    return lambda: lines.get(timeout=PATIENCE)


def _then_empty(stream):
    yield from stream
    yield ""


@contextmanager
def listening(microphone, profile):
    """The real command, once it has opened the device."""
    command = [sys.executable, "-m", "online_mllr", "live", f"--words={DIGITS}", f"--profile={profile}"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(
        command, env=microphone.environment, cwd=Path(__file__).parents[2], **pipes
    ) as process:
        try:
            words, messages, said = lines_of(process.stdout), lines_of(process.stderr), ""
            while "Listening" not in said:
                said += (line := messages())
                assert line, said
            yield process, words, messages
        finally:
            process.kill()


def test_speech_into_a_real_virtual_microphone(microphone, speech, profile):
    with listening(microphone, profile) as (process, words, _):
        microphone.play(speech)
        assert_right([words() for _ in SAID])  # before any signal: the pauses end them
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
        assert words() == ""
    assert Profile.load(profile).utterances == 3
    assert Profile.load(profile).transforms.feature is not None


def test_a_real_microphone_is_unplugged(microphone, profile):
    with listening(microphone, profile) as (process, _, messages):
        microphone.unplug()
        assert process.wait(PATIENCE) == 1
        assert "has stopped" in "".join(iter(messages, ""))


def test_a_refused_rate_and_an_overflow(portaudio, speech, profile, capsys):
    portaudio.forms, portaudio.overflowing = {(48000, 2)}, {7}
    portaudio.sound = soxr.resample(speech, 16000, 48000)
    assert live(profile) == 0
    out, err = capsys.readouterr()
    assert_right(out.splitlines())
    assert "at 48000 Hz" in err
    assert "Overflows of the input: 1." in err


@pytest.mark.parametrize("unplugged", [False, True])
def test_the_last_words_survive_the_end(portaudio, recordings, profile, capsys, unplugged):
    portaudio.sound = in_turn(recordings[:1], gap=0)[0][:-1600]
    if unplugged:
        portaudio.at_end = lambda: False
    assert live(profile, "--pause=5") == unplugged
    out, err = capsys.readouterr()
    assert "three" in out
    assert ("has stopped" in err) == unplugged
    assert Profile.load(profile).utterances == 1
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_waits_for_the_update(portaudio, recordings, profile, monkeypatch, number):
    portaudio.sound = in_turn(recordings[:1])[0]
    undisturbed = Recognizer(with_vocabulary(load_model(), DIGITS))
    undisturbed.accept(portaudio.sound)
    estimate = Speaker.estimate

    def interrupted(speaker, *news):
        if portaudio.opened:
            signal.raise_signal(number)
        estimate(speaker, *news)

    monkeypatch.setattr(Speaker, "estimate", interrupted)
    portaudio.at_end = lambda: True
    assert live(profile) == 0
    assert np.array_equal(Profile.load(profile).transforms.means, undisturbed.profile.transforms.means)


def test_a_second_ctrl_c_saves_no_half_update(portaudio, speech, profile, monkeypatch):
    portaudio.sound, estimate = speech, Speaker.estimate

    def interrupted(speaker, *news):
        if portaudio.opened and speaker.state.utterances == 2:
            portaudio.press_ctrl_c()
            portaudio.press_ctrl_c()
        estimate(speaker, *news)

    monkeypatch.setattr(Speaker, "estimate", interrupted)
    assert live(profile) == 130
    assert Profile.load(profile).utterances == 1


def test_a_profile_is_resumed_and_noise_leaves_it_alone(portaudio, speech, profile, capsys):
    portaudio.sound = speech
    assert live(profile) == live(profile) == 0
    assert Profile.load(profile).utterances == 6
    before, _ = profile.read_bytes(), capsys.readouterr()
    hiss, hum = np.random.default_rng(0).normal(0, 500, 64000), 2000 * np.sin(np.arange(64000) * np.pi / 80)
    for sound in (np.zeros(64000), hiss, hum):
        portaudio.sound = sound.astype(np.int16)
        assert live(profile) == 0
        assert capsys.readouterr().out == ""
        assert profile.read_bytes() == before


def test_a_piped_lexicon_serves_both_the_words_and_the_prompts(portaudio, recordings, profile, piped):
    portaudio.sound = in_turn(recordings[:1], gap=1.6)[0]
    prompts, lexicon = piped(b"uno tres siete"), piped(b"uno W AH N\ntres TH R IY\nsiete S EH V AH N\n")
    assert live(profile, f"--enrol={prompts}", "--words=uno tres", f"--lexicon={lexicon}") == 0
    assert Profile.load(profile).utterances == 1


def test_enrolment_learns_the_prompts_and_then_listens(portaudio, recordings, profile, tmp_path, capsys):
    (tmp_path / "prompts").write_text(
        "# digits\nOne, three, seven.\n\n“Six five five eight seven four zero”\n", "utf-16"
    )
    first, second, third = recordings
    portaudio.sound = in_turn([first, first, third, second], gap=1.6)[0]  # the second reading is a mistake
    assert live(profile, f"--enrol={tmp_path / 'prompts'}", "--adapt=none") == 0
    out, err = capsys.readouterr()
    assert [line for line in err.splitlines() if " of 2)" in line] == [
        "Read aloud (1 of 2): One, three, seven.",
        "Read aloud (2 of 2): “Six five five eight seven four zero”",
        "That did not sound like the prompt. Again (2 of 2): “Six five five eight seven four zero”",
    ]
    assert "two three" in out
    assert out.count("\n") == 1
    assert Profile.load(profile).utterances == 2
    assert Profile.load(profile).transforms.gain > 0


@pytest.mark.parametrize(
    ("arguments", "content", "message"),
    [
        (["--enrol=file"], "...\n", "has no prompts"),
        (["--enrol=file"], "yes\nno qqqz\n", "qqqz"),
        (["--enrol=file"], "yes " * 31, "Split it"),
        (["--profile=file"], "my notes", "file"),
        (["--adapt=static"], "", "online-mllr decode"),
        (["--cmvn=speaker"], "", "--cmvn=online"),
        (["--words=yes", "--graph=."], "", "either --graph"),
        (["--lexicon=file"], "", "Give --lm too"),
        (["--device=9"], "", "no such input"),
    ],
)
def test_a_mistake_is_found_before_the_device_opens(
    portaudio, tmp_path, monkeypatch, capsys, arguments, content, message
):
    monkeypatch.chdir(tmp_path)
    Path("file").write_text(content)
    assert run(["live", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not portaudio.opened
    assert Path("file").read_text() == content


def test_a_profile_that_cannot_be_saved_is_found_before_any_speech(portaudio, speech, tmp_path, capsys):
    portaudio.sound = speech
    (tmp_path / "file").touch()
    assert live(tmp_path / "file/me.profile") == 2
    out, err = capsys.readouterr()
    assert "cannot be written" in err
    assert out == ""


def test_devices_are_listed(portaudio, capsys):
    assert run(["live", "--list-devices"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 3
    assert lines[-1] == "  3  Built-in [red] (ALSA, 48000 Hz, the default)"


def test_the_terminal_view_shows_partial_words_as_text(portaudio, recordings, tmp_path, monkeypatch, capsys):
    (tmp_path / "lexicon").write_text("[/one] W AH N\n:three: TH R IY\n[bold] S EH V AH N\n")
    portaudio.sound = in_turn(recordings[:1])[0]
    monkeypatch.setattr(panels, "can_animate", lambda: True)
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "80", "LINES": "24"}.items():
        monkeypatch.setenv(name, value)
    assert run(["live", "--words=[/one] :three: [bold]", f"--lexicon={tmp_path / 'lexicon'}"]) == 0
    screens = capsys.readouterr().out
    assert screens.index("[/one] :three:\x1b") < screens.index("[/one] :three: [bold]\n")
    assert screens.index("no transform") < screens.index("fMLLR + ")
    assert " dB" in screens
