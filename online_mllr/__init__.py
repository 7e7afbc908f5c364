"""Streaming speaker adaptation for Gaussian-mixture speech models.

The names in `__all__` are the public interface. Every module below is private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from online_mllr._version import __version__ as __version__
from online_mllr.errors import OnlineMllrError

if TYPE_CHECKING:
    from online_mllr.models.loading import load_model
    from online_mllr.models.model import Model
    from online_mllr.models.trees import load_tree, save_tree
    from online_mllr.models.vocabulary import with_vocabulary
    from online_mllr.recognition.alignment import align
    from online_mllr.recognition.recognizer import Recognizer
    from online_mllr.recognition.results import Alternative, Result, Word
    from online_mllr.speaker.adapter import Adapter
    from online_mllr.speaker.profile import Profile
    from online_mllr.tasks.tree import build_tree

__all__ = [
    "Adapter",
    "Alternative",
    "Model",
    "OnlineMllrError",
    "Profile",
    "Recognizer",
    "Result",
    "Word",
    "align",
    "build_tree",
    "load_model",
    "load_tree",
    "save_tree",
    "with_vocabulary",
]

# Imported on first use, so that the command's help does not wait for numba.
_HOMES = {
    "Adapter": "speaker.adapter",
    "Alternative": "recognition.results",
    "Model": "models.model",
    "Profile": "speaker.profile",
    "Recognizer": "recognition.recognizer",
    "Result": "recognition.results",
    "Word": "recognition.results",
    "align": "recognition.alignment",
    "build_tree": "tasks.tree",
    "load_model": "models.loading",
    "load_tree": "models.trees",
    "save_tree": "models.trees",
    "with_vocabulary": "models.vocabulary",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
