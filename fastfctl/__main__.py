"""`python -m fastfctl`."""

import sys

from fastfctl._cli import main

if __name__ == "__main__":
    sys.exit(main())
