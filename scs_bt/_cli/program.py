"""The start and the end of the process."""

import gc
import os
import sys
from contextlib import suppress

from .messages import INTERRUPTED, MISTAKE


def main() -> None:
    """Run the command in ``sys.argv``, and exit."""
    # Imports make objects by the million and little garbage, and scanning them shows in the time.
    gc.set_threshold(50_000)
    try:
        # Imported here, so that an early Ctrl-C is quiet too.
        from .app import app

        app(prog_name=app.info.name)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(MISTAKE)
    finally:
        gc.freeze()
        # What a plugin prints as the interpreter ends must not follow a JSON document.
        with suppress(AttributeError, OSError):
            sys.stdout.flush()
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
