"""Generators of data whose noise is known, which the benchmarks use as well."""
