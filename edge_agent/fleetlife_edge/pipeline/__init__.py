"""From blocks of samples to reports in the outbox. Nothing here reads a clock or a socket."""
