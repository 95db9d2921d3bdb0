"""Seeded properties: any ordinary form reads back equal, and any damage gives one of our own errors."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
import rdata
import xlwt
from numpy.testing import assert_allclose

import phifit
from phifit.data.files.csv_text import csv_text

WORDS = ["Zürich", "São Paulo", "low, urban", "high risk", "d'Ivoire", "NA zone"]
BANDS = [
    lambda low, high: f"[{low},{high})" if high else f"[{low},Inf)",
    lambda low, high: f"{low}-{high - 1}" if high else f"{low}+",
    lambda low, high: f"{low} to {high - 1}" if high else f"{low} and over",
]


class Style:
    """One way of saving, drawn at random."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.separator = self.pick(",", ";", "\t", " ", "|")
        self.decimal = "." if self.separator == "," else self.pick(".", ",")
        self.thousands = self.pick("", "", " ", "," if self.decimal == "." else ".")
        self.ages = self.pick(True, False)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def labels(self, count):
        if not self.ages:
            return [self.pick(str, str.upper, " {} ".format)(word) for word in WORDS[:count]]
        spell = self.pick(*BANDS)
        return [spell(5 * index, 5 * index + 5 if index < count - 1 else None) for index in range(count)]

    def number(self, value, suffix=""):
        return f"{value:,.2f}".translate({ord(","): self.thousands, ord("."): self.decimal}) + suffix

    def saved(self, rows):
        rows = list(rows)
        if self.pick(True, False):
            rows.insert(int(self.random.integers(1, len(rows))), [])
        title = self.pick([], [["Contacts in 2020"]], [["Table 2"], ["Wave", "3"], []])
        notes = self.pick([], [[], ["Source: our survey"]], [["Rounded to two places"]])
        text = io.StringIO()
        quoting, ending = self.pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), self.pick("\n", "\r\n", "\r")
        csv.writer(text, delimiter=self.separator, quoting=quoting, lineterminator=ending).writerows(
            title + rows + notes
        )
        data = text.getvalue().encode(self.pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))
        return self.pick(bytes, gzip.compress)(data)

    def table(self, values, suffix):
        count = len(values)
        rows, columns, order = self.labels(count), self.labels(count), self.random.permutation(count)
        form = self.pick("square", "short header", "totals", "long", "bare")
        if form == "bare":
            return [[self.number(value, suffix) for value in row] for row in values]
        if form == "long":
            cells = [
                [rows[i], columns[j], self.number(values[i, j], suffix)] for i in range(count) for j in order
            ]
            return [self.pick(["from", "to", "value"], ["Var1", "Var2", "Freq"]), *cells]
        header, values = [columns[index] for index in order], values[:, order]
        if form == "totals":
            values = np.column_stack([values, values.sum(axis=1)])
            values, header, rows = np.vstack([values, values.sum(axis=0)]), [*header, "Total"], [*rows, "Sum"]
        corner = [] if form == "short header" else [self.pick("", "group", "Participant")]
        body = [
            [label, *(self.number(x, suffix) for x in row)] for label, row in zip(rows, values, strict=True)
        ]
        return [corner + header, *body]

    def groups(self, size, activity):
        header = [self.pick("group", "Age group"), self.pick("size", " Population "), "Activity"]
        rows = zip(self.labels(len(size)), map(self.number, size), map(self.number, activity), strict=True)
        order = self.random.permutation(3)
        return [[row[index] for index in order] for row in (header, *rows)]


@pytest.mark.parametrize("block", range(4))
def test_any_ordinary_text_form_reads_back_equal(block, write):
    for seed in range(100 * block, 100 * block + 100):
        style = Style(seed)
        count, percent = style.pick(2, 3, 4, 6), style.pick(True, False)
        values = style.random.uniform(1, 3000, (count, count))
        values = (100 * values / values.sum(axis=1, keepdims=True) if percent else values).round(2)
        size = style.random.uniform(1, 5e6, count).round(2)
        table = write(style.saved(style.table(values, "%" * percent)), f"seed{seed}.txt")
        survey = phifit.read_survey(
            table, write(style.saved(style.groups(size, values.sum(axis=1))), f"{seed}")
        )
        assert survey.kind == ("shares" if percent else "rates"), seed
        assert_allclose(survey.table, values, err_msg=f"seed {seed}")
        assert_allclose(survey.size, size, err_msg=f"seed {seed}")


FRAME = pd.DataFrame([[30, 12, 1], [10, 60, 15], [4, 12, 70]], *[["0-4", "5-9", "10+"]] * 2)


def save_binary(path):
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("contacts")
        for (row, column), cell in np.ndenumerate(FRAME.reset_index().T.reset_index().T.to_numpy()):
            sheet.write(row, column, cell)
        book.save(path)
    elif path.suffix in (".xlsx", ".ods"):
        FRAME.to_excel(path, startrow=2, startcol=1)
    elif path.suffix == ".rds":
        rdata.write_rds(path, r_frame(), compression="xz")
    else:
        rdata.write_rda(path, {"contacts": r_frame()})
    return path


def r_frame():
    return (
        FRAME.astype(float).set_axis(FRAME.index.astype(object)).set_axis(FRAME.index.astype(object), axis=1)
    )


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods", "rds", "rda"])
def test_binary_formats(suffix, tmp_path):
    survey = phifit.read_survey(save_binary(tmp_path / f"table.{suffix}"))
    assert survey.groups == list(FRAME.index)
    assert_allclose(survey.table, FRAME)


def damaged(data, random):
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        start = int(random.integers(len(data) + 1))
        scraps = [
            b"",
            b'"',
            b",",
            b"\n",
            b";",
            b"-",
            b"1e999",
            b"%",
            b"NA",
            b"|",
            b"0",
            b" ",
            random.bytes(1),
        ]
        length = len(data) if random.random() < 0.1 else random.integers(5)
        data[start : start + length] = scraps[random.integers(len(scraps))]
    return bytes(data)


def read_or_refused(read):
    try:
        seen = read().observation
    except phifit.InputError as error:
        assert error.remedy
        return False
    assert np.isfinite(seen.observed).all()
    assert seen.pbar.sum() == pytest.approx(len(seen.layout.sides))
    return True


TEXTS = {
    "table": csv_text(FRAME),
    "long": csv_text(FRAME.rename_axis(index="from", columns="to").stack().rename("n")),
    "groups": "lower_age,population,participants\n0,100,30\n5,120,20\n10,150,25\n15,70,9\n",
    "participants": "part_id,part_age,dayofweek,w\n1,3,0,1.5\n2,30,2,1\n3,5-9,3,2\n",
    "contacts": "part_id,cnt_age_exact,cnt_age_est_min,cnt_age_est_max\n1,4,,\n1,,30,40\n2,29,,\n3,7,,\n",
}


@pytest.mark.parametrize("role", TEXTS)
def test_damaged_text_gives_only_our_errors(role, write):
    random, files = np.random.default_rng(1), {name: write(text) for name, text in TEXTS.items()}

    def read():
        files[role] = write(damaged(TEXTS[role].encode(), random))
        if role in ("participants", "contacts"):
            records = files["participants"], files["contacts"], files["groups"]
            return phifit.tabulate(*records, age_limits=[0, 10], weights="w", day_weights=True).survey
        return phifit.read_survey(files["long" if role == "long" else "table"], files["groups"])

    assert {read_or_refused(read) for _ in range(120)} == {True, False}


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods", "rds", "rda"])
def test_damaged_binaries_give_only_our_errors(suffix, tmp_path, write):
    random, data = np.random.default_rng(2), save_binary(tmp_path / f"table.{suffix}").read_bytes()
    outcomes = [read_or_refused(lambda: phifit.read_survey(write(damaged(data, random)))) for _ in range(30)]
    assert not all(outcomes)


def test_written_labels_are_no_formulas_or_dates_and_come_back(write):
    labels = ["=1+1", "'=2", "@home", "-x", "+y", 'say "hi", then', "two\nlines"]
    values = np.random.default_rng(0).random((7, 7))
    text = csv_text(pd.DataFrame(values, labels, labels))
    assert not any(cell.startswith(tuple("=+-@")) for row in csv.reader(io.StringIO(text)) for cell in row)
    survey = phifit.read_survey(write(text), kind="counts")
    assert survey.groups == labels
    assert np.array_equal(survey.table, values)
    assert csv_text(FRAME).startswith('group,"[0,5)","[5,10)",10+\n"[0,5)",30,12,1\n')
