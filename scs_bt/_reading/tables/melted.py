"""Tables with a row for each field, as melting or stacking a download leaves them."""

from dataclasses import replace

from scs_bt._reading.cells.words import VALUE_ROLES, bare, role_of
from scs_bt._reading.options import Options

from .fields import choose_field
from .table import Table

_FIELD_WORDS = ("field", "variable", "attribute", "attributes", "measure", "metric", "price")


def with_one_field(table: Table, options: Options) -> Table:
    """The rows of the preferred field, with its name over the values; else ``table`` itself."""
    names = table.header[-1] if table.header else []
    at = next((at for at, name in enumerate(names) if bare(name) in _FIELD_WORDS), None)
    if at is None or table.date_position is None or table.columns[at].has_numbers:
        return table
    labels = table.columns[at].text
    roles = {label: role_of(label) for label in labels.unique()}
    are_fields = 3 * sum(map(bool, roles.values())) > 2 * len(roles)
    amounts = [at for at, column in enumerate(table.columns) if column.has_fractions]
    if not are_fields or len(amounts) != 1 or not set(roles.values()) & set(VALUE_ROLES):
        return table
    values = table.columns[amounts[0]]
    rows = {label: (labels == label).to_numpy(dtype=bool) for label in roles}
    field = choose_field([values.take(rows[label]).named(label) for label in roles], options).name
    header = [field if position == amounts[0] else name for position, name in enumerate(names)]
    columns = [column.take(rows[field]) for column in table.columns]
    del header[at], columns[at]
    date = table.date_position - (at < table.date_position)
    return replace(table, header=[header], columns=columns, date_position=date)
