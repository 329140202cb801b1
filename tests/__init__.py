"""A regular package, so that no library that installs a package called tests can take its place."""
