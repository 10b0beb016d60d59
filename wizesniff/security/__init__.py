"""Hashes and cipher on bytes, and the key ring."""
