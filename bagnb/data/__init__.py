"""The chapters' data sets, and the tables that their sources published."""
