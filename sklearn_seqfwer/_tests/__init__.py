"""The tests, a file each, on top of ``models`` and ``scoring``."""
