"""Chapter 15: a contest between bagged fits and what a reader would use instead, and its exact special case."""
