"""LSAs, the link-state database, origination and route calculation."""
