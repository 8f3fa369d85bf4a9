import re
from pathlib import Path

import reliab
from reliab.text import counted


def test_only_one_of_a_thing_is_singular():
    assert [counted(n, "earlier call") for n in (0, 1, 1200)] == [
        "0 earlier calls",
        "1 earlier call",
        "1,200 earlier calls",
    ]


def test_no_message_leaves_the_plural_to_its_reader():
    sources = Path(reliab.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if re.search(r"\} [a-z ]+\(s\)", path.read_text(encoding="utf-8"))] == []
