"""The Python interface. Its public names are those that `nlp_cli` itself exports."""
