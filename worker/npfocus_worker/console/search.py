"""What a person's search means, in every view."""

import re

# Letters and digits make up a segment, and anything else ends one.
_LETTER = r"[^\W_]"


class Search:
    """Each word must be there as whole segments, so that olt1 does not find olt10."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self._folded = self.text.casefold()
        self._words = [(word, _whole(word).search) for word in self._folded.split()]

    def __bool__(self) -> bool:
        return bool(self._words)

    def finds(self, text: str) -> bool:
        text = text.casefold()
        for word, search in self._words:  # noqa: SIM110 (`all` is slower)
            if word not in text or not search(text):
                return False
        return True

    def distance(self, name: str) -> int:
        """0 for the very name that was typed, 1 if only its case differs, and otherwise 2."""
        return 0 if name == self.text else 1 if name.casefold() == self._folded else 2


def _whole(word: str) -> re.Pattern[str]:
    before, after = f"(?<!{_LETTER})" * word[0].isalnum(), f"(?!{_LETTER})" * word[-1].isalnum()
    return re.compile(before + re.escape(word) + after)
