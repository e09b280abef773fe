"""Small tools that know nothing of statistics.

They are a type alias, a cache, limits on sizes, and a way to share work among workers.
"""
