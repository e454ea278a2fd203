"""SQLite: the outbox, the history, the command journal, and what is remembered of each device."""
