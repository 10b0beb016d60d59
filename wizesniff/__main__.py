"""`python -m wizesniff`."""

import sys

from wizesniff.cli.main import main

sys.exit(main())
