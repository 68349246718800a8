"""`python -m flowcheck` becomes the binary, so that signals and exit codes are its own."""

import os
import sys

from . import binary

os.execv(binary(), ["flowcheck", *sys.argv[1:]])
