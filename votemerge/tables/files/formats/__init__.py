"""A file per format that is read; `registry` tells them apart by their first bytes."""
