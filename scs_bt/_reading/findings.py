"""What a reading found out about its source."""

from scs_bt._base.errors import quote_names


class Findings:
    """Details and notes, each kept once however many files give rise to it."""

    def __init__(self) -> None:
        self._details: dict[str, dict[str, None]] = {}
        self._notes: dict[str, dict[str, None]] = {}
        self._proven: dict[str, set[str]] = {}

    def detail(self, topic: str, value: str) -> None:
        """Record one aspect of how the source was understood."""
        self._details.setdefault(topic, {})[value] = None

    def note(self, sentence: str, *subjects: object) -> None:
        """Record what the user must see. Subjects gather in a list after the sentence."""
        self._notes.setdefault(sentence, {}).update(dict.fromkeys(map(str, subjects)))

    def prove(self, option: str, value: str) -> None:
        """Record that a table leaves no doubt about the value of an option."""
        self._proven.setdefault(option, set()).add(value)

    def proven(self, option: str) -> str | None:
        """The value of an option, if all tables that prove one agree."""
        values = self._proven.get(option, set())
        return next(iter(values)) if len(values) == 1 else None

    @property
    def details(self) -> dict[str, str]:
        return {topic: ", ".join(values) for topic, values in self._details.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"{sentence}: {quote_names(subjects, 5)}." if subjects else sentence
            for sentence, subjects in self._notes.items()
        )
