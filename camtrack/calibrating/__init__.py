"""Making calibrations: from point pairs, a chessboard or people, and saving them to a site."""
