"""The refusals of a whole input that a caller can act on."""

from detection.errors import InputError
from detection.io.sources.members import Skipped


class MissingSettingError(InputError):
    """The files can be read once `setting` is given: "camera", "start" or a camera's key."""

    def __init__(self, message: str, setting: str) -> None:
        super().__init__(message, setting)
        self.setting = setting

    def __str__(self) -> str:
        return str(self.args[0])


class NoFrameError(InputError):
    """No frame is usable. `skipped` has every file that was left out, with its reason."""

    def __init__(self, message: str, skipped: list[Skipped]) -> None:
        super().__init__(message, skipped)
        self.skipped = skipped

    def __str__(self) -> str:
        return str(self.args[0])
