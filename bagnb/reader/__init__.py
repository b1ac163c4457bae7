"""From a user's file to a regression's X and y: `formats`, then `layout`, `table` and `variables`."""
