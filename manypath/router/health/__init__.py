"""`use: healthiest`. Read `probes` (the wire), `monitor`, `verdict`, then `service`."""
