"""Views of the records: pages, the article, notebooks with their results."""
