"""The functions that `import wizesniff` offers."""
