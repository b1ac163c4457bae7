"""Checks that a result can be trusted, and the warnings when it cannot."""
