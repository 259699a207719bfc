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
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            try:
                facts, said = summary_of(folder / row["input"]), ""
            except InputError as error:
                facts, said = {}, str(error)
        said += " ".join(str(each.message) for each in told)
        if row["input"] == "tab_in_record.pdb":  # it may be read right, or refused
            assert facts["elements"] == {"C": 1, "O": 1}
            continue
        assert row["says"] in said.replace(row["input"], ""), row["input"]
        assert "cut off" not in said
        for key, value in json.loads(row["info"] or "{}").items():
            assert (bool(facts[key]) if value is True else facts[key]) == value, (row["input"], said)
