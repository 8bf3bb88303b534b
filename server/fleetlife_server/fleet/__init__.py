"""Answers about the whole fleet, shared by the API and the pages."""
