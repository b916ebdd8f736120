"""Worker processes cannot import from this file, so the command itself is in another."""

import gc
import sys

import emt
from audit.command import main

if __name__ == "__main__":
    gc.set_threshold(200_000)  # as emt's own command does; compiling is quicker for it
    try:
        sys.exit(main(sys.argv[1:]))
    except emt.InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
