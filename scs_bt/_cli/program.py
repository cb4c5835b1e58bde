"""The start and the end of the process."""

import os
import sys
from contextlib import suppress

from .wording import INTERRUPTED, MISTAKE


def main() -> None:
    """Run the command in ``sys.argv``, and exit."""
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
        # What a plugin prints as the interpreter ends must not follow a JSON document.
        with suppress(AttributeError, OSError):
            sys.stdout.flush()
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
