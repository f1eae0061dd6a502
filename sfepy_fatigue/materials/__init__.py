"""Materials: their values, tables and checks, and where they come from."""
