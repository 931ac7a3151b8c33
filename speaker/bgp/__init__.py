"""BGP sessions: one interface and its engines."""
