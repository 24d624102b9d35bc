"""The formats of demand files.

A file is read in a certain way only if something in it shows that way, and nothing contradicts it.

Binary files are read by `arrays`. All others are decoded by `text`. Text is either bracketed
(`brackets`, then `documents` or `prints`), a file of one of the `simulators`, or a table (`rows`,
`comments`, `tables`). A table is a list of `flows`, whose parts `columns` finds; or a `grid` of
numbers, whose `labels` give the ports' `order`.
"""
