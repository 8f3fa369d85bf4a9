"""Text as people and programs save it, and as people read it."""

import codecs


def decode(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 by its byte-order mark, else Windows' code page; with newlines as \\n."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", errors="replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def printable(text: str) -> str:
    """With control characters spelt out, so that a solver's log cannot steer the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else repr(c)[1:-1] for c in text)


def counted(number: int, noun: str) -> str:
    """Such as "1 call" and "1,200 calls", for a noun whose plural ends in a plain s."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
