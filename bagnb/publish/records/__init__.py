"""What a chapter is and what a run leaves, as data."""
