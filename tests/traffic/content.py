"""The content of files, as the tests of the importer write it."""

import io
import json

import numpy as np


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def table(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
