"""Ready containerlab topologies, shipped as data."""
