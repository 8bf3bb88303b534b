"""Tables in text, as loggers and spreadsheets save them."""
