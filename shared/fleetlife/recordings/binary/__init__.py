"""Binary formats. Each module has `open_sheets`, and is imported only when a file needs it."""
