"""What a model's names, sets and generators mean; its structure; the Problem; the cache."""
