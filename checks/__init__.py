"""Other surroundings to run the tests in: the oldest libraries that we allow, and a fresh Debian."""
