"""The published figures of the source papers, each beside what this library computes."""
