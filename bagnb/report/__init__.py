"""From notebooks to HTML reports: parameters, execution, figure and table style, the scorecard. Internal."""
