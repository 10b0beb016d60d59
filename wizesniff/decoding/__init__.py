"""From bytes as heard to verified frames."""
