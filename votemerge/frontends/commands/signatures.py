"""Each command's options, with the names that the registries offer filled in. Imports nothing heavy."""

from dataclasses import replace

from votemerge.options.definitions import DECLARED, FIRST, Declared, declared_for
from votemerge.stats.rules.catalogue import CATALOGUE
from votemerge.tables.roles_and_kinds import KIND_NAMES

_REGISTERED = {"method": tuple(CATALOGUE), "kind": KIND_NAMES}


def offers_of(name: str) -> tuple[str, ...]:
    """Return the fixed choices of an option, if it has any."""
    return _REGISTERED.get(name, DECLARED[name].offers)


def options_of(command: str) -> dict[str, Declared]:
    """Return the options of a command, the most used first, with their choices and their help for that command."""
    options = {}
    for name, option in declared_for(command).items():
        offers = _REGISTERED.get(name, option.offers)
        text, detail = (each.format(offers=", ".join(offers)) for each in (option.help, option.detail))
        options[name] = replace(option, offers=offers, help=text, detail=detail)
    return dict(sorted(options.items(), key=lambda pair: pair[1].panel != FIRST))
