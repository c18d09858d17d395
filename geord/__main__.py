"""`python -m geord` is the `geord` command."""

import sys

from geord.cli import main

if __name__ == "__main__":
    sys.exit(main())
