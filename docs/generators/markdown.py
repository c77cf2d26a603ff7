"""The few pieces of Markdown that the pages are made of."""


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n" + "".join(f"| {' | '.join(map(_cell, cells))} |\n" for cells in lines)


def names(words):
    return ", ".join(f"`{word}`" for word in words)


def _cell(text):
    return " ".join(str(text).split()).replace("|", r"\|")
