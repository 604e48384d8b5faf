"""What a dialog leaves behind when it closes, for the next one of its kind."""

from copy import deepcopy
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary


class Kept(NamedTuple):
    defaults: dict[str, Any]
    values: dict[str, Any]
    job: Any
    subject: object
    """What the job's result is of, if that can change."""

    def typed(self, defaults: dict[str, Any]) -> dict[str, Any]:
        """What the user entered, unless the diagram has since given that field something new."""
        return {
            key: deepcopy(value)
            for key, value in self.values.items()
            if value != self.defaults.get(key) == defaults.get(key)
        }


_KEPT: WeakKeyDictionary[object, dict[type, Kept]] = WeakKeyDictionary()


def kept_by(owner: object) -> dict[type, Kept]:
    """By the dialog's class. It lasts as long as its owner, a tab or a window."""
    return _KEPT.setdefault(owner, {})
