"""A lexicon's phones as Kaldi's recipes model them: marked with their place in the word, three states each."""

import re
from collections.abc import Iterable

from online_mllr.acoustic.hmms import PLACES, Phones
from online_mllr.acoustic.transitions import NO_PDF, Hmm, HmmState
from online_mllr.formats.kaldi.directory import SILENCE_NAMES
from online_mllr.graph.lexicon import Lexicon, has_tones

_STRESS = re.compile(r"(?<=^[AEIOU][A-Z])[012]$", re.IGNORECASE)  # of an ARPAbet vowel
_END = HmmState(NO_PDF, ())
_SPEECH: Hmm = (*(HmmState(state, ((state, 0.75), (state + 1, 0.25))) for state in range(3)), _END)
# Noises come in any order, so the three middle states all lead to each other.
_SILENCE: Hmm = (
    HmmState(0, tuple((target, 0.25) for target in range(4))),
    *(HmmState(state, tuple((target, 0.25) for target in range(1, 5))) for state in (1, 2, 3)),
    HmmState(4, ((4, 0.75), (5, 0.25))),
    _END,
)


def unstressed(name: str) -> str:
    return _STRESS.sub("", name)


def phones_of(lexicon: Lexicon) -> Phones:
    """Phone 1 is the pause. Silence phones also have an unmarked form, for use between words."""
    spelled = lexicon.phones
    # HTK's short pause ends each word.
    used = sorted(set(spelled if has_tones(spelled) else map(unstressed, spelled)) - {"sp"})
    pause = next((name for name in used if name.lower() == "sil"), "SIL")
    quiet = dict.fromkeys([pause, *(name for name in used if name.lower() in SILENCE_NAMES)])
    marked = [(name, mark) for name in quiet for mark in ("", *PLACES)]
    silence = frozenset(range(1, len(marked) + 1))
    marked += [(name, mark) for name in used if name not in quiet for mark in PLACES]
    names = {phone: name + mark for phone, (name, mark) in enumerate(marked, 1)}
    boundaries = {phone: PLACES.get(mark, "nonword") for phone, (_, mark) in enumerate(marked, 1)}
    return Phones(names, silence, 1, boundaries)


def hmms_of(phones: Phones) -> dict[int, Hmm]:
    return {phone: _SILENCE if phone in phones.silence else _SPEECH for phone in phones.names}


def families(phones: Phones) -> list[frozenset[int]]:
    """The forms of each phone."""
    return _grouped((phones.base_name(phone), phone) for phone in sorted(phones.names))


def places(phones: Phones) -> list[frozenset[int]]:
    """The phones of each place in a word."""
    return _grouped((place, phone) for phone, place in sorted(phones.boundaries.items()))


def _grouped(pairs: Iterable[tuple[str, int]]) -> list[frozenset[int]]:
    groups: dict[str, set[int]] = {}
    for name, phone in pairs:
        groups.setdefault(name, set()).add(phone)
    return [frozenset(group) for group in groups.values()]
