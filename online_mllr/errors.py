"""The one exception family. A message names the file, the place in it and the cure."""


class OnlineMllrError(Exception):
    """Anything that the user can put right."""


class InputError(OnlineMllrError):
    """A file or array is missing, damaged, or does not belong with the rest."""


class OptionError(OnlineMllrError):
    """An option has a value that is not allowed, alone or with the others."""


class OutputError(OnlineMllrError):
    """A result could not be written."""


class DeviceError(OnlineMllrError):
    """The microphone cannot be opened, or has stopped."""
