"""Results as people read them: words, tables, charts and reports."""
