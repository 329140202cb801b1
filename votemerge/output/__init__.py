"""Results → files: the formats, the tables for papers, and writing so that a failure loses nothing."""
