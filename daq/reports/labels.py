"""Those of a run's free fields that a report gives a place of their own."""

from dataclasses import dataclass, field

from daq.recording import RunInfo

NAMES = {
    "client": ("client", "customer", "sponsor"),
    "number": ("reportnumber", "reportno", "report"),
    "method": ("method", "testmethod", "standard"),
}
"""How a field may be called, without regard to case, spaces or punctuation."""


@dataclass
class Labels:
    client: str = ""
    number: str = ""
    method: str = ""
    others: list[tuple[str, str]] = field(default_factory=list)

    @staticmethod
    def of(run: RunInfo) -> "Labels":
        labels = Labels()
        for name, text in run.fields.items():
            plain = "".join(filter(str.isalnum, name.casefold()))
            role = next((role for role, names in NAMES.items() if plain in names), None)
            if role and not getattr(labels, role):
                setattr(labels, role, text)
            else:
                labels.others.append((in_words(name), text))
        return labels


def in_words(name: str) -> str:
    """`date_received` as `Date received`. A name that has a capital or a space is left as it is."""
    if name != name.lower() or " " in name:
        return name
    return name.replace("_", " ").capitalize()
