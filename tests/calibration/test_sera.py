import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.data.files.reader import Reader
from phifit.data.serology import read_sera

FORMS = {
    "counts": "age,positive,tested\n2,1,4\n9,2,3\n",
    "other names": "Age;Pos;N\n9;2;3\n2;1;4\n",
    "negatives": "age,positive,negative\n2,1,3\n9,2,1\n",
    "percentages": "age,percent,tested\n2,25,4\n9,66.7,3\n",
    "people with each result": "age,result,count\n2,pos,1\n2,neg,3\n9,pos,2\n9,neg,1\n",
    "the same by number": "age,positive,Freq\n2,1,1\n2,0,3\n9,1,2\n9,0,1\n",
    "the same with n": "age,result,n\n2,1,1\n2,0,3\n9,1,2\n9,0,1\n",
    "a total": "age,positive,tested\n2,1,4\n9,2,3\nTotal,3,7\n",
    "people": "age,result\n2.1,pos\n2.9,neg\n2,neg\n2,neg\n9,pos\n9.5,pos\n9,neg\n9,equivocal\n",
}


def file_of(tmp_path, text):
    (path := tmp_path / "sera.csv").write_text(text)
    return path


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_sera(form, tmp_path):
    sera = read_sera(file_of(tmp_path, FORMS[form]), Reader(None, None, None), [])
    assert sera.labels == ["2", "9"]
    assert_allclose([sera.positive, sera.tested], [[1, 2], [4, 3]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,positive,tested\n2,5,4\n9,2,3", "more positives than tested"),
        ("age,percent\n2,25\n9,66", "no number tested"),
        ("age,positive\n2,25\n9,66", "no number tested"),
        ("age,positive,tested\n2,4,4\n9,3,3", "all the sera are positive"),
        ("age,positive,tested\n2,0,4\n9,0,3", "all the sera are negative"),
        ("age,positive,n\n2,1,10\n2,0,30\n9,1,20\n9,0,10", "name it result"),
        ("age,percent,tested\n2,0.25,40\n9,0.66,30", "name the column proportion"),
        ("age,positive,tested\nteen,1,4", "not an age"),
        ("years,positive,tested\n2,1,4", "no column age"),
    ],
)
def test_bad_sera_are_named(town, text, words, tmp_path):
    with pytest.raises(phifit.InputError, match=words) as caught:
        phifit.calibrate(town, file_of(tmp_path, text))
    assert caught.value.remedy and "sera.csv" in caught.value.place


def test_ages_that_the_source_lacks_are_named(tmp_path):
    adults = pd.read_csv(io.StringIO(",18-39,40-64\n18-39,6,3\n40-64,3,5"), index_col=0)
    with pytest.raises(phifit.InputError, match="not the sera's 2"):
        phifit.calibrate(adults, file_of(tmp_path, FORMS["counts"]), outbreak=True)


def test_infants_are_left_out_with_a_word(town, tmp_path):
    found = phifit.calibrate(town, file_of(tmp_path, FORMS["counts"] + "0,9,9\n"))
    assert list(found.fitted.index) == ["2", "9"]
    assert any("infants under 1 were left out (9 tested)" in warning for warning in found.warnings)


def test_sera_that_fall_with_age_are_doubted(town, tmp_path):
    found = phifit.calibrate(town, file_of(tmp_path, "age,positive,tested\n2,80,100\n20,30,100\n"))
    assert any("falls with age" in warning for warning in found.warnings)
