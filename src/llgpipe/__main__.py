"""`python -m llgpipe` is the `llgpipe` command."""

import sys

from llgpipe.cli import main

sys.exit(main())
