"""From notebooks to published reports, with a file for each command. Internal."""
