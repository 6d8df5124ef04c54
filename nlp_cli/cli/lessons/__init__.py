"""A file for each topic of `nlp demo`. Its docstring is the title, and `teach(lesson)` gives it."""
