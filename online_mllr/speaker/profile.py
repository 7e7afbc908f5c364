"""One speaker's state, kept between runs."""

from pathlib import Path
from urllib.parse import unquote

from online_mllr._options import public
from online_mllr.adapt.transforms import Transforms
from online_mllr.errors import InputError
from online_mllr.formats.files import PathLike, named_path
from online_mllr.models.model import Model
from online_mllr.speaker.state import SpeakerState
from online_mllr.speaker.storage import read_profile, write_profile


class Profile:
    """Normalisation, statistics and transforms, with the options and the tree that made them.

    Get one from a `Recognizer`, an `Adapter` or `Profile.load`.
    """

    @public
    def __init__(self, state: SpeakerState, name: str = "The profile") -> None:
        self._state, self._name = state, name

    def __repr__(self) -> str:
        return f"<Profile: {self.utterances} utterances, {self.frames:.0f} frames>"

    @classmethod
    @public
    def load(cls, path: PathLike) -> "Profile":
        return cls(read_profile(path), str(path))

    @public
    def save(self, path: PathLike) -> None:
        """Whatever happens meanwhile, `path` holds either its old content or the whole profile."""
        write_profile(path, self._state)

    @property
    def utterances(self) -> int:
        """How many it has learned from."""
        return self._state.utterances

    @property
    def frames(self) -> float:
        """The weight of its statistics."""
        return float(self.transforms.occupancies[0])

    @property
    def transforms(self) -> Transforms:
        return self._state.transforms


def profile_path(folder: Path, speaker: str) -> Path:
    return named_path(folder, speaker, ".profile")


def profile_speaker(path: Path) -> str:
    """The speaker whose file this is."""
    return unquote(path.stem)


def state_of(profile: Profile, model: Model | None = None) -> SpeakerState:
    """What a profile holds, for this package's own use; checked to belong to `model`, if that is given."""
    if not isinstance(profile, Profile):
        raise InputError(f"{profile!r} is not a profile. Read a file with Profile.load.")
    state = profile._state
    if model is not None and (
        state.fingerprint != model.fingerprint
        or state.folds[0].sums.shape != model.acoustic.mixtures.means.shape
    ):
        raise InputError(
            f"{profile._name} belongs to another model than {model.directory} "
            f"(fingerprint {state.fingerprint[:16]}, not {model.fingerprint}). Use its model, or start a new profile."
        )
    if model is not None and not _fits(state, model):
        raise InputError(
            f"{profile._name} holds speech or transforms that do not fit this model or its front end. "
            "Start a new profile."
        )
    return state


def _fits(state: SpeakerState, model: Model) -> bool:
    raw_dim = model.frontend.raw_dim if model.frontend else model.dim
    mixtures, matrices = model.acoustic.mixtures, state.transforms.means
    widths = {
        each.long_means.shape[1] + 1 for each in (mixtures, model.acoustic.speaker_independent or mixtures)
    }
    if matrices is not None and matrices.shape[2] not in widths:
        return False
    return (state.cmvn is None or state.cmvn.shape[1] == raw_dim + 1) and all(
        frames.shape[1] in (raw_dim, model.dim) and (pdfs.ids < model.acoustic.mixtures.num_pdfs).all()
        for frames, pdfs in state.opening
    )
