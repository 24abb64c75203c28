def reached(triples, paths):
    """The entities at the end of every one of a labelled question's paths."""
    steps = [*triples, *((tail, f"^{relation}", head) for head, relation, tail in triples)]
    ends = []
    for path in paths:
        here = {path["from"]}
        for via in path["via"]:
            here = {end for start, step, end in steps if start in here and step == via}
            here.discard(path["from"])
        ends.append(here)
    return set.intersection(*ends)
