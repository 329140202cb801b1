"""Tables as the docs show them."""

from collections.abc import Iterable, Sequence


def _cell(value: object, digits: int) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.{digits}g}"
    return "" if value is None else str(value)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 3) -> str:
    lines = [header, ["---"] * len(header), *([_cell(value, digits) for value in row] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
