"""Public data sets: fetching them, and writing their site and truth files."""
