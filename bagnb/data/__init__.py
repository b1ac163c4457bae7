"""Data sets, the sources' published tables, and the reader for users' files. Internal."""
