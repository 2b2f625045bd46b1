"""The case file: its schema, YAML with positions, overrides and messages. It knows no mesh."""
