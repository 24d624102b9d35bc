"""The formats of demand files.

A reading is taken when something in the file shows it, and nothing contradicts it.

Binary files are read by `arrays`. All others are decoded by `text`. Text is either bracketed
(`brackets`, then `documents` or `prints`), a file of one of the `simulators`, or a table (`rows`,
`comments`, `tables`), which is a list of `flows`, or a `grid` of numbers among its `labels`.
"""
