"""Tables of fatigue tests. `table` reads one, and `titles` knows the words that they use."""
