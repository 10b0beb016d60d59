"""What manufacturers add: their parameters, and the applications inside DATA."""
