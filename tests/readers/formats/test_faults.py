"""Small files after public bug reports, which lie beside the samples."""

import csv
import json
import warnings

from gpuphong.errors import InputError
from gpuphong.prepare.summary import summary_of


def test_each_is_read_as_its_table_says(samples):
    folder = samples.parent / "faults"
    with (folder / "EXPECTED.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    assert rows
    for row in rows:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                summary = summary_of(folder / row["input"])
                messages = ""
            except InputError as error:
                summary = {}
                messages = str(error)
        messages += " ".join(str(warning.message) for warning in caught)
        if row["input"] == "tab_in_record.pdb":  # it may be read right, or refused
            assert summary["elements"] == {"C": 1, "O": 1}
            continue
        assert row["says"] in messages.replace(row["input"], ""), row["input"]
        assert "cut off" not in messages
        for key, value in json.loads(row["info"] or "{}").items():
            assert (bool(summary[key]) if value is True else summary[key]) == value, (row["input"], messages)
