"""Opening a table in its long form."""

from dataclasses import replace
from functools import cache

from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.tables.detect.columns.kind_specs import is_plainly_long, needs_of
from votemerge.tables.detect.columns.row_names import restore_row_names
from votemerge.tables.detect.layouts.by_level import ByLevel
from votemerge.tables.detect.layouts.by_role import ByRole
from votemerge.tables.detect.layouts.in_one_cell import unpack_intervals
from votemerge.tables.detect.layouts.label_matrix import LabelMatrix, has_class_probabilities
from votemerge.tables.detect.layouts.layout import Layout, warn_of_hidden_layout
from votemerge.tables.detect.layouts.quantile_rows import QuantileRows
from votemerge.tables.files.opening import Named, open_inputs
from votemerge.tables.table import Table, no_rows

LAYOUTS = (LabelMatrix(), QuantileRows(), ByLevel(), ByRole())


def open_long(named: Named, options: Options, report: Report) -> tuple[Table, Options]:
    """Open the inputs as one long table. Return it, and the options with any roles that its layout settles."""
    if options.se_matrix is not None:
        from votemerge.tables.detect.layouts.matrix import long_form

        return long_form(named, options, report)
    long = needs_of(options)

    @cache
    def layout_of(header: tuple[str, ...]) -> Layout | None:
        if is_plainly_long(header, options):
            return None
        return next((layout for layout in LAYOUTS if layout.numbers(header, options) is not None), None)

    @cache
    def numbers(header: tuple[str, ...]) -> list[int] | None:
        return layout.numbers(header, options) if (layout := layout_of(header)) else long.numbers(header)

    needs = replace(
        long, numbers=lambda names: numbers(tuple(names)), is_long=lambda names: not layout_of(tuple(names))
    )
    inputs = open_inputs(named, needs, options, report)
    if (
        all(each.source.rowless for each in inputs)
        and inputs[0].source.header
        and layout_of(tuple(inputs[0].source.header))
    ):
        raise no_rows(inputs[0].source.name)
    warn_of_hidden_layout(inputs[0].source, layout_of, options, report)
    amended = options
    for i, each in enumerate(inputs):
        if not each.source.rowless and (layout := layout_of(tuple(each.source.header))):
            if has_class_probabilities(each, options):
                layout = LabelMatrix()
            inputs[i], said = layout.reshape(each, options)
            report.note(f"{each.source.name} is read as {said}", topic="layout")
            amended = layout.amended(options, inputs[i])
    table = Table(inputs, options.split_per_file, dict(options.col).get("se"))
    if unpacked := unpack_intervals(table, inputs, amended, report):
        table = Table(unpacked, options.split_per_file, dict(options.col).get("se"))
    restore_row_names(table, report)
    return table, amended
