from nlp_cli.reading.source import Source
from nlp_cli.reading.yaml_tree import read_tree


def test_every_merge_counts():
    """In a list the first wins, as YAML says; of two `<<` keys the later does; and a mapping's own entry always."""
    text = "a: &a {lower: p, start: q}\nb: &b {upper: r, start: s}\n"
    text += "twice: {<<: *a, <<: *b}\nlisted: {<<: [*a, *b]}\nown: {start: t, <<: *a, <<: *b}\n"
    found = read_tree(Source("m.yaml", text)).plain()
    assert [found[key] for key in ("twice", "listed", "own")] == [
        {"lower": "p", "upper": "r", "start": start} for start in "sqt"
    ]
