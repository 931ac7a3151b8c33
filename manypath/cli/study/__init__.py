"""Commands that compute offline. `offline` has `paths` and `next-hops`; `commands` has `study`."""
