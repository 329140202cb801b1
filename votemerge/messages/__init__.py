"""What votemerge says to its user: notes, warnings and suggestions. Nothing here prints."""
