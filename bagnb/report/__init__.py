"""What a notebook calls: checks on its parameters, and its prose, tables, figures and verdicts."""
