"""Track files, the site map and the overlay video."""
