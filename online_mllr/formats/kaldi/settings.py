"""The option files of a Kaldi model directory, and the files that they name."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from online_mllr.errors import InputError
from online_mllr.formats.conf import Setting, fill, read_conf
from online_mllr.formats.files import exists
from online_mllr.formats.zipped import is_file

ONLINE = "conf/online_decoding.conf"
_LOGGING = ("verbose", "print-args")  # every program takes them
_DEEPEST = 8


@dataclass(frozen=True)
class Stages:
    """The switches of conf/online_decoding.conf."""

    add_deltas: bool = False
    splice_feats: bool = False
    add_pitch: bool = False


@dataclass(frozen=True)
class Folder:
    path: Path

    @cached_property
    def online(self) -> dict[str, Setting]:
        """The settings of conf/online_decoding.conf that have a value."""
        file = self.first(ONLINE, "online_decoding.conf")
        return {name: setting for name, setting in self.read(file).items() if setting.value} if file else {}

    @property
    def stages(self) -> Stages:
        return fill(
            Stages(), self.online, ignore=self.online.keys() - {"add-deltas", "splice-feats", "add-pitch"}
        )

    def first(self, *names: str) -> Path | None:
        """The scripts leave links, as final.mat to 12.mat, and one that a copy has broken is not a missing file."""
        for path in (self.path / name for name in names):
            if is_file(path):
                return path
            if os.path.lexists(path) and not exists(path):
                raise InputError(
                    f"{path}: it is a link to a file that is gone. Copy the directory with cp -rL."
                )
        return None

    def named(self, option: str, *usual: str) -> Path | None:
        """The file that `option` of the online configuration names, or else the first of the `usual` ones."""
        if (setting := self.online.get(option)) is None:
            return self.first(*usual)
        if (file := self.locate(setting)) is None and Path(setting.value).name not in (
            Path(n).name for n in usual
        ):
            raise _missing(setting)
        return file or self.first(*usual)

    def settings(self, option: str, *usual: str) -> dict[str, Setting] | None:
        file = self.named(option, *usual)
        return None if file is None else self.read(file)

    def read(self, file: Path, depth: int = 0) -> dict[str, Setting]:
        """A file's own settings win over those that its --config brings in."""
        settings = {name: setting for name, setting in read_conf(file).items() if name not in _LOGGING}
        if (config := settings.pop("config", None)) is None or not config.value:
            return settings
        if depth == _DEEPEST:
            raise InputError(f"{config.place}: --config leads in a circle. Write the options in its place.")
        if (other := self.locate(config, but=file)) is None:
            raise _missing(config)
        return self.read(other, depth + 1) | settings

    def locate(self, setting: Setting, but: Path | None = None) -> Path | None:
        """Paths count from the recipe, where Kaldi runs. Directories get moved, so a copy in this one comes first."""
        path = Path(setting.value)
        inside = [self.path / "conf" / path.name, self.path / path.name]
        outside = [folder / path for folder in (self.path, *self.path.absolute().parents, Path())]
        return next((file for file in (*inside, *outside) if file != but and is_file(file)), None)


def _missing(setting: Setting) -> InputError:
    return InputError(
        f"{setting.place}: {setting.value} cannot be found. Copy it into the model's directory."
    )
