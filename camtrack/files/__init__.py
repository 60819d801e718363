"""Reading text, tables and YAML as people save them, within limits."""
