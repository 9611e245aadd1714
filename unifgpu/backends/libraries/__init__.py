"""One file for each array library, and beside it what that library needs."""
