"""Reading columns of strings, such as "$1,200", "14-Mar-22" or "Yes ".

- `reading` decides whether a column holds numbers, dates or labels.
- `numerals` parses numbers, and `dates` parses dates and times of day.
- `labels` finds the spellings of one label, and the markers of a missing value.

Each parser sees all distinct strings of a column at once, because one cell can settle
what another leaves open: "13/04/2022" shows that "03/04/2022" is in April. A *stray* is
a string that the parser cannot read. A few strays become missing values, and more make
the parser reject the column.

To accept a new way of writing a value, change these places:

- A date format is a pattern in `dates._DATE_FORMS`, whose comment lists the groups that
  it needs. Names of months are in `dates._MONTH_OF`, and times of day in
  `dates._CLOCK`.
- A currency goes in `numerals._CURRENCY`, and a unit in `numerals._ATTACHED` or
  `numerals._SPACED`. Thousands separators are in `numerals._GROUPED`, and must also be
  allowed in the group "body" of `numerals._CELL`.
- A new notation for numbers, such as "3/4", must be matched by `numerals._split` and
  evaluated by `numerals._value`.
- A marker of a missing value, such as "n/a", goes in one of the sets in `labels`.

The parsers see strings after `labels.tidy`. Numbers are tried before dates, so a column
of strings such as "20220314" never reaches the date parser.
"""
