"""A child process, and its status."""
