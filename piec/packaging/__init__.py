"""The files of a package, its extension, and the cache."""
