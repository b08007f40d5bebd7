"""The entry point of ``torsomap`` and of ``python -m torsomap``."""

import sys

from torsomap.shadowing import require_ours
from torsomap_core.errors import InputError

INTERRUPTED = 130


def main() -> None:
    try:
        from torsomap import cli  # here, so that Ctrl-C while it loads is as quiet as later

        cli.main()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except ImportError:  # under ``python -m``, the working folder comes before our packages
        try:
            require_ours("acquisition", "processing", "dashboard", "hardware_sim")
        except InputError as error:
            sys.exit(f"Error: {error}")
        raise


if __name__ == "__main__":
    main()
