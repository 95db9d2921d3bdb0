import errno
import json
import os
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import phifit

FIXTURES = Path(__file__).parent / "saved"
KINDS = ["one_survey", "several", "two_sexes", "links", "bootstrap", "family"]


@pytest.fixture
def saved(tmp_path):
    phifit.fit(phifit.load_dataset("table4")).save(tmp_path / "fit.json")
    return tmp_path / "fit.json"


@pytest.mark.parametrize("kind", KINDS)
def test_files_of_format_version_1_open_whole(kind, tmp_path):
    """These files are a promise to users: never write them again."""
    path = FIXTURES / "version_1" / f"{kind}.json"
    content, fit = json.loads(path.read_text()), phifit.load(path)
    now = fit.to_dict()
    for key in content.keys() - {"state", "checksum", "phifit_version", "format_version"}:
        saved = [
            pytest.approx(x, rel=1e-9, abs=1e-15) if isinstance(x, float) else x for x in flat(content[key])
        ]
        assert flat(now[key]) == saved, key
    np.testing.assert_allclose(fit.affinity.p_at(fit.affinity.pbar), fit.affinity.p, atol=1e-5)
    assert len(fit.draws) == (content["bootstrap"] or {"replicates": 0})["replicates"]
    fit.save(tmp_path / "again.json")
    assert phifit.load(tmp_path / "again.json").summary() == fit.summary()


def flat(value):
    if isinstance(value, dict):
        value = list(value.items())
    return [leaf for item in value for leaf in flat(item)] if isinstance(value, list | tuple) else [value]


def test_a_fit_loads_back_whole(tmp_path):
    fit = phifit.fit(phifit.load_dataset("uk8"), bootstrap=5)
    fit.save(tmp_path / "fit.json")
    loaded = phifit.load(tmp_path)
    assert (loaded.to_dict(), loaded.summary()) == (fit.to_dict(), fit.summary())
    assert np.array_equal(loaded.draws[3].phi, fit.draws[3].phi)
    assert loaded.hessian().equals(fit.hessian())
    assert loaded.loglinear().equals(fit.loglinear())


@pytest.mark.slow
def test_a_users_function_is_saved_by_name_alone(tmp_path):
    fit = phifit.fit(
        phifit.load_dataset("table3"), method="exact", penalty=lambda phi: jnp.sum((phi - 0.3) ** 2)
    )
    fit.save(tmp_path / "fit.json")
    loaded = phifit.load(tmp_path / "fit.json")
    assert loaded.to_dict() == fit.to_dict()
    with pytest.raises(phifit.InputError, match="does not hold the user's function"):
        loaded.hessian()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saving_it_again_in_an_editor_does_no_harm(saved, encoding):
    expected = phifit.load(saved).to_dict()
    text = json.dumps(json.loads(saved.read_text()), indent=2, sort_keys=True).replace("\n", "\r\n")
    saved.write_bytes(text.replace(": 0.0,", ": 0,").encode(encoding))
    assert phifit.load(saved).to_dict() == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "newer phifit"),
        ({"format_version": "1"}, "no valid format_version"),
        ({"phi": [[0.5] * 3] * 3}, r"edited or damaged .*\(in phi\)"),
        ({"state": {"type": "os.system", "command": "true"}}, "edited or damaged"),
    ],
)
def test_an_edited_file_is_refused_by_name(saved, change, message):
    saved.write_text(json.dumps(json.loads(saved.read_text()) | change))
    with pytest.raises(phifit.InputError, match=rf"fit\.json: .*{message}"):
        phifit.load(saved)


def test_damage_anywhere_is_refused_or_harmless(saved):
    whole, expected, rng = saved.read_bytes(), phifit.load(saved).to_dict(), np.random.default_rng(0)
    refused = 0
    for place in rng.integers(len(whole), size=150):
        saved.write_bytes(
            whole[:place] + (bytes([rng.integers(256)]) + whole[place + 1 :] if place % 3 else b"")
        )
        try:
            assert phifit.load(saved).to_dict() == expected
        except phifit.InputError:
            refused += 1
    assert refused > 130


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), phifit.InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_earlier_file_whole(saved, monkeypatch, fault, raised):
    def fail(descriptor):
        raise fault

    before, fit = saved.read_bytes(), phifit.fit(phifit.load_dataset("table3"))
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        fit.save(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])
