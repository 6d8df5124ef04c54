"""JSON, CSV, JUnit XML and .sol files."""
