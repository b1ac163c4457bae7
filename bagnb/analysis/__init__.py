"""`bagnb analyze`: from a user's file to results, for the terminal and for the `your_data` report. Internal."""
