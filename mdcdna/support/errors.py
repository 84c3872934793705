"""The errors that the command line turns into a message and an exit code."""


class MdcdnaError(ValueError):
    """Bad input or a failed recovery: exit 1. The text names the file, cause and next step."""


class SettingError(MdcdnaError):
    """A value that no input could make right, such as an unknown profile: exit 2."""
