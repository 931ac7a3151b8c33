"""The label data plane: from `Tables` to maps, side tables, rules and tc filters."""
