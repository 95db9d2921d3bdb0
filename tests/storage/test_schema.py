import json
import subprocess
import sys
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pytest

import phifit
from phifit.storage import formats, saving, schema
from phifit.storage.codec import ARRAY, NUMBER, Field, Record, UnknownField
from tests.promises.interface import RECORDS, SAVED


def test_no_attribute_is_left_out_by_accident():
    """A new attribute needs a line in storage/schema.py, whose first lines say which."""
    records = [item for item in vars(schema).values() if isinstance(item, Record)]
    assert len(records) >= 17
    for record in records:
        listed = {item.attribute for item in record.fields if item.attribute} | set(record.unsaved)
        assert listed == {item.name for item in fields(record.holder)}, record.name


@dataclass
class Renamed:
    height: float
    extra: np.ndarray | None = None


FIRST = (Field("h", NUMBER, "height"), Field("retired", NUMBER, None, filler=0.0))
LATER = Record("Old", Renamed, *FIRST, Field("extra", ARRAY, "extra", optional=True))


def test_the_file_keeps_its_names_and_fields_when_the_class_changes():
    saved = LATER.write(Renamed(np.float32(2)))
    assert json.dumps(saved) == '{"type": "Old", "h": 2.0, "retired": 0.0}'
    assert LATER.read(saved) == Renamed(2.0)


def test_an_optional_field_comes_back_and_is_refused_where_it_is_not_known():
    saved = LATER.write(Renamed(np.inf, np.array([True, False])))
    assert (LATER.read(saved).height, LATER.read(saved).extra.tolist()) == (np.inf, [True, False])
    with pytest.raises(UnknownField, match="extra"):
        Record("Old", Renamed, *FIRST).read(saved)


def rewritten(change, path):
    content = json.loads((SAVED / "shares.json").read_text())
    change(content["state"])
    path.write_text(json.dumps(content | {"checksum": saving._checksum(json.dumps(content))}))
    return path


def test_a_field_from_a_later_release_asks_for_an_upgrade(tmp_path):
    path = rewritten(lambda state: state[0]["estimate"].update(novelty=1), tmp_path / "fit.json")
    with pytest.raises(phifit.InputError, match=r"novelty.*Upgrade"):
        phifit.load(path)


def test_an_older_format_goes_through_the_later_migrations(tmp_path, monkeypatch):
    expected = phifit.load(SAVED / "shares.json").to_dict()
    monkeypatch.setattr(formats, "MIGRATIONS", [lambda state: state[::-1]])
    path = rewritten(list.reverse, tmp_path / "fit.json")
    assert phifit.load(path).to_dict() == expected
    assert formats.migrated([1, 2], version=2) == [1, 2]


def test_help_tabulating_and_using_a_saved_fit_do_not_import_jax():
    script = f"""
import sys
from pathlib import Path
import phifit
from phifit.cli.main import main
main(["--help"], standalone_mode=False)
assert "numpy" not in sys.modules
for command in main.commands:
    main([command, "--help"], standalone_mode=False)
main(["tabulate", *{list(map(str, RECORDS))!r}], standalone_mode=False)
for path in Path({str(SAVED)!r}).iterdir():
    fit = phifit.load(path)
    fit.summary(), fit.to_dict(), fit.project(rule="rescaled")
assert "jax" not in sys.modules
"""
    root = Path(phifit.__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
