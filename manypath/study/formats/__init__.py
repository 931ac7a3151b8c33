"""One reader for each kind of topology file. `manypath.study.readers` chooses among them."""
