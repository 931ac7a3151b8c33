"""A router between made-up BGP neighbours. Read `feed`, `lab`, then `kernel`."""
