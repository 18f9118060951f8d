"""Files of satellite images: finding them, judging them, and reading them into one array."""
