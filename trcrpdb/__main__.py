"""python -m trcrpdb."""

import sys

from .shell.command import main

sys.exit(main())
