"""The header that pandas writes for columns with several levels: a line per level, then the index's names.

,,estimate,se         ,estimate,estimate,se,se
,,mean,mean           split,1,2,1,2
term,split,,          term,,,,
"""

from collections.abc import Sequence

from votemerge.tables.files.numbers import looks_numeric


def stacked_header(lines: Sequence[list[str]]) -> tuple[list[str], int] | None:
    """Return one name per column and the header's number of lines, or None if the lines begin with no such header."""
    if len(lines) < 3 or len(lines[0]) < 3 or not lines[0][-1] or not lines[1][-1]:
        return None
    width = len(lines[0])
    n_index = next(i for i in range(1, width) if lines[0][i])
    n_levels = 1
    while n_levels < len(lines) - 1 and len(line := lines[n_levels]) == width and not any(line[1:n_index]) and line[-1]:
        words = not any(looks_numeric(cell) for cell in line[n_index:] if cell)
        # A line of numbers is a level only while the names so far do not tell the columns apart.
        names = [*zip(*(each[n_index:] for each in lines[:n_levels]), strict=True)]
        if not (
            words or (len({*names}) < len(names) and len({*zip(names, line[n_index:], strict=True)}) == len(names))
        ):
            break
        n_levels += 1
    below = lines[n_levels]
    named = len(below) == width and not any(below[n_index:])
    if n_levels == 1 or not (named or not (lines[0][0] or lines[1][0])):
        return None
    names_of = [*zip(*(each[n_index:] for each in lines[:n_levels]), strict=True)]
    return [*(below[:n_index] if named else [""] * n_index), *flat_names(names_of)], n_levels + named


def flat_names(levels: Sequence[Sequence[str]]) -> list[str]:
    """Return a name per column: its top level, if that tells the columns apart, and else all its levels joined."""
    tops = [each[0] for each in levels]
    apart = len({*tops}) == len(tops)
    return [each[0] if apart else "_".join(filter(None, each)) for each in levels]
