"""BGP attributes, tables, policy and multipath selection."""
