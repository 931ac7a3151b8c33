"""IS-IS beside FRR."""
