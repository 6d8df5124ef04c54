"""Results as people and programs read them: FSQP blocks, rich views, pictures, JSON, CSV and JUnit."""
