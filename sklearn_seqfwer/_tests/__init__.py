"""The public test classes. Stored selectors name these modules: do not move them."""
