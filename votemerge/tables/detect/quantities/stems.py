"""Columns whose names share a stem, as `att`, `att_se` and `p_att` do."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from votemerge.tables.detect.columns.header_levels import LONGEST_NAME
from votemerge.tables.detect.columns.names import affix_role, hinted_role, listed_role, may_be_estimate, plain

QUANTITY_ROLES = ("estimate", "se", "variance", "statistic", "p", "lower", "upper", "df")
_BETWEEN_WORDS = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")


@dataclass
class Stem:
    """A stem as the headers spell it, and the role that its name gives each of its columns."""

    text: str
    roles: dict[str, str] = field(default_factory=dict)

    def of(self, *roles: str) -> list[str]:
        """Return the columns that have one of these roles."""
        return [name for name, role in self.roles.items() if role in roles]

    @property
    def is_complete(self) -> bool:
        """Whether it has an estimate, and a standard error or bounds."""
        return bool(self.of("estimate") and (self.of("se", "variance") or (self.of("lower") and self.of("upper"))))


def stems_in(names: Sequence[str]) -> list[Stem]:
    """Return the complete stems, in the order of their estimates. A column belongs to the longest stem that it has."""
    stems: dict[str, Stem] = {}
    for name in names:
        for text, role in _affixed(name, affix_role):
            stems.setdefault(plain(text), Stem(text)).roles.setdefault(name, role)
    for name in names:
        if (stem := stems.get(plain(name))) and may_be_estimate(name):
            stem.text, stem.roles = name, {name: "estimate"} | stem.roles
    stems = {key: stem for key, stem in stems.items() if stem.is_complete}
    for name in names if stems else ():  # such as att_se_robust
        for text, role in _affixed(name, hinted_role):
            if plain(text) in stems:
                stems[plain(text)].roles.setdefault(name, role)
        # Without its underscore, u_p spells an upper bound. Beside u and u_se, it is their p-value.
        text, _, affix = name.rpartition("_")
        if plain(text) in stems and (test_role := affix_role(affix)) in ("statistic", "p", "df"):
            stems[plain(text)].roles.setdefault(name, str(test_role))
    taken: set[str] = set()
    for key in sorted(stems, key=len, reverse=True):
        stem = stems[key]
        stem.roles = {name: role for name, role in stem.roles.items() if name not in taken}
        taken.update(stem.roles if stem.is_complete else ())
    place = {name: i for i, name in enumerate(names)}
    return sorted((stem for stem in stems.values() if stem.is_complete), key=lambda s: place[s.of("estimate")[0]])


def _affixed(name: str, role_of_affix: Callable[[str], str | None]) -> Iterator[tuple[str, str]]:
    """Yield each stem and role that a name can be cut into. A role's bare name, such as `p.value`, has no stem."""
    if len(name) > LONGEST_NAME or listed_role(name) not in (None, "estimate"):
        return
    for cut in _BETWEEN_WORDS.finditer(name):
        head, tail = name[: cut.start()], name[cut.end() :]
        for affix, stem in ((head, tail), (tail, head)):
            if plain(stem) and (role := role_of_affix(affix)) in QUANTITY_ROLES:
                yield stem.strip(" ()[]"), str(role)
