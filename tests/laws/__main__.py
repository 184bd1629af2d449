"""`python -m laws`. The code is in command.py, since the processes of --jobs cannot import it from here."""

import sys

from laws.command import main

if __name__ == "__main__":
    sys.exit(main())
