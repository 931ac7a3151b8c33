"""The messages of BGP-4, as decode and encode pairs."""
