"""What `live` shows: lines for a pipe, and below them a panel for a terminal."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.style import Style
from rich.text import Text

from online_mllr.cli import panels
from online_mllr.cli.terminal import printable, say
from online_mllr.live.microphone import Microphone
from online_mllr.live.prompting import Prompt
from online_mllr.models.model import Model
from online_mllr.recognition.results import Result, Word
from online_mllr.speaker.profile import Profile

_REDRAW = 0.1  # seconds
_SURE = 0.8
_MOST_WORDS = 100  # a larger vocabulary is only counted


class Lines:
    """Words on stdout, and prompts on stderr."""

    def ask(self, prompt: Prompt | None, again: bool) -> None:
        if prompt is None:
            say("Enrolment is done. Speak freely.")
        else:
            request = "That did not sound like the prompt. Again" if again else "Read aloud"
            say(f"{request} ({prompt.place}): {prompt.text}")

    def hear(self, peak: float, partial: str, profile: Profile) -> None:
        """Only final words make a line."""

    def write(self, result: Result) -> None:
        print(result.text, flush=True)


class Screen(Lines):
    def __init__(self, draw: Callable[[panels.Panel], None]) -> None:
        self._draw = draw
        self._peak = self._drawn_at = 0.0
        self._drawn: tuple[str, int] | None = None

    def hear(self, peak: float, partial: str, profile: Profile) -> None:
        self._peak = max(self._peak, peak)
        if (partial, profile.utterances) == self._drawn and time.monotonic() < self._drawn_at + _REDRAW:
            return

        def panel(width: int, height: int) -> list[Text]:
            top = [
                Text("─" * width, "dim"),
                panels.words_line("hearing", partial, width),
                panels.level_line(self._peak, width),
            ]
            # Some rows are left for the latest lines, which may hold a prompt.
            return top + panels.adaptation_lines(profile.transforms, width, height * 3 // 4 - len(top))

        self._draw(panel)
        self._peak, self._drawn_at, self._drawn = 0.0, time.monotonic(), (partial, profile.utterances)

    def write(self, result: Result) -> None:
        print(" ".join(map(_shaded, result.words)), flush=True)


def _shaded(word: Word) -> str:
    """Faint if it is unsure, and underlined too if it is more likely wrong than right."""
    if word.confidence is None or word.confidence >= _SURE:
        return printable(word.text)
    return Style(dim=True, underline=word.confidence < 0.5).render(printable(word.text))


@contextmanager
def open_view(microphone: Microphone, model: Model) -> Iterator[Lines]:
    say(f"Listening to {microphone.name!r} at {microphone.rate} Hz. Ctrl-C stops.")
    if not panels.can_animate():
        yield Lines()
        return
    words = sorted(model.words[word] for word in model.word_search().used_words.tolist())
    with panels.pinned(panels.plain_console()) as draw:
        say(f"Words: {' '.join(words) if len(words) <= _MOST_WORDS else format(len(words), ',')}")
        yield Screen(draw)
