"""The parts of HTML pages: one file each, with no script and nothing fetched."""
