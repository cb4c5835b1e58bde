"""Describing an exception from a plugin where no traceback will be shown."""

import traceback
from pathlib import PurePath

# A plugin that calls sys.exit must not end the program as if all were well.
FAILURES = (Exception, SystemExit)

_MACHINERY = ("scs_bt", "importlib", "importlib_metadata", "_frozen_importlib", "pluggy", "pathlib")


def explain(error: BaseException) -> str:
    """The message, and the last line that ran in the first of the plugin's files."""
    places = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _MACHINERY
        and frame.f_code.co_filename != "<string>"
    ]
    message = str(error).rstrip(".") or "no message"
    if not places:
        return message
    file, line = [place for place in places if place[0] == places[0][0]][-1]
    return f"{message} ({PurePath(file).name}, line {line})"
