"""Names from files, made fit to show and to store on one line."""


def safe(text: object) -> str:
    """The text with control characters spelled out, so that it cannot drive a terminal."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
