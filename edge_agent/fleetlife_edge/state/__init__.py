"""What a logger keeps on disk: the open window, the totals and the outbox."""
