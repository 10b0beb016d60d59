"""Where frames go: one file per output."""
