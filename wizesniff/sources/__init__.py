"""Where frames come from: one file per radio or file format."""
