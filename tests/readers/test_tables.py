import datetime
import io
import sys

import openpyxl
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from pandas.testing import assert_frame_equal

import mixsurv as ms

HEADER = "FamID,IndID,Father ID,Mother ID,Gender,Age (years),Result\n"
BODY = "A,01,0,0,M,71.5,\nA,02,0,0,F,,negative\nA,03,01,02,F,44,positive\nB,01,0,0,M,38,\n"
CLEAN = HEADER + BODY


def test_a_clean_table(read, values):
    assert {name: values(column) for name, column in read(CLEAN).items()} == {
        "family": ["A", "A", "A", "B"],
        "id": ["01", "02", "03", "01"],
        "father": [None, None, "01", None],
        "mother": [None, None, "02", None],
        "sex": ["male", "female", "female", "male"],
        "age_years": [71.5, None, 44, 38],
        "result": [None, "negative", "positive", None],
    }


FORMS = {
    "semicolons with decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("71.5", '"71,5"'),
    "full-width digits": CLEAN.replace("44", "\uff14\uff14"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": "fid iid pat mat sex age_years result\n"
    + BODY.replace(",,", ",NA,").replace(",\n", ",NA\n").replace(",", "  "),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "padded title": "Families,,,,,,\n,,,,,,\n" + CLEAN,
    "export details": "Exported,2024-05-01\nBy,J. Smith; genetics\n" + CLEAN,
    "group names": "Who,Who,Parents,Parents,Facts,Facts,Facts\n" + CLEAN,
    "rows of separators": CLEAN + ",,,,,,\n,,,,,,\n",
    "empty last column": CLEAN.replace("\n", ",\n"),
    "separator after data only": HEADER + BODY.replace("\n", ",\n"),
    "spaces around values": CLEAN.replace(",", " , "),
    "quotes and spaces": CLEAN.replace("A,", '"A" ,').replace("negative", ' "negative" '),
    "capitals": HEADER.upper() + BODY,
    "other names": "pedigree,person,dad,mom,sex,AGE_YEARS,result\n" + BODY,
    "sex as 1 and 2": HEADER + BODY.replace("M", "1").replace("F", "2.0"),
    "sex in words": HEADER + BODY.replace("M", "Male").replace("F", "FEMALE"),
    **{f"parents {w!r}": CLEAN.replace(",0,0,", f",{w},{w},") for w in ["", "NA", "0.0", "?", "-"]},
    **{
        f"missing as {word}": CLEAN.replace("F,,", f"F,{word},")
        for word in ["NA", "n/a", "NaN", "NULL", "#N/A", ".", "-", "?", "Unknown"]
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_same_table_however_written(read, form):
    assert_frame_equal(read(FORMS[form]), read(CLEAN))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["007", "12"], ["007", "12"]),
        (["12345678901234567", "1"], ["12345678901234567", "1"]),
        (["+", "-"], ["+", "-"]),
        (["1", "-"], ["1", "-"]),
        (["45", "", "unknown"], ["45", None, "unknown"]),
        (["45", "-", "?"], ["45", None, "?"]),
        (["45", "about 50"], ["45", "about 50"]),
        (["TRUE", "false", ""], [True, False, None]),
        (["1.234,5", "2"], [1234.5, 2]),
        (["4.5e1", "0,5"], ["4.5e1", "0,5"]),
        (['"two\nlines"', "x"], ["two\nlines", "x"]),
    ],
)
def test_no_cell_loses_its_meaning(read, values, cells, expected):
    text = "id;x\n" + "".join(f"{i};{cell}\n" for i, cell in enumerate(cells, start=1))
    assert values(read(text)["x"]) == expected


def test_decimals_or_thousands(read):
    with pytest.raises(ms.InputError, match=r"'1,234' on line 2. Pass decimal="):
        read("id;x\n1;1,234\n")
    assert read("id;x\n1;1,234\n", decimal=",")["x"][0] == 1.234
    assert read("id;x\n1;1,234\n", decimal=".")["x"][0] == 1234
    assert read("id;x;y\n1;1.234;0,5\n")["x"][0] == 1234
    assert read("id,x\n1,1.234\n")["x"][0] == 1.234


def test_bare_codes_for_sex_and_status_must_be_explained(read, values):
    text = "id,mother,father,sex,status\n1,0,0,0,1\n2,0,0,1,0\n3,1,2,0,\n"
    sex, dead = {0: "female", 1: "male"}, {0: "alive", 1: "dead"}
    with pytest.raises(ms.InputError, match=r"ambiguous.*status_codes="):
        read(text, sex_codes=sex)
    with pytest.raises(ms.InputError, match=r"ambiguous.*sex_codes="):
        read(text, status_codes=dead)
    df = read(text, sex_codes=sex, status_codes=dead)
    assert values(df["sex"]) == ["female", "male", "female"]
    assert values(df["dead"]) == [True, False, None]
    df = read(text, sex_codes=sex, status_codes={0: "affected", 1: "unaffected"})
    assert values(df["affected"]) == [False, True, None]
    with pytest.warns(StatisticalWarning, match=r"2 rows with a female father.*line 2"):
        read(text, sex_codes={0: "male", 1: "female"}, status_codes=dead)


def test_columns_that_only_look_like_parents_are_left_alone(read):
    assert read("pat,mother\n7,0\n").to_dict("list") == {"pat": [7], "mother": [0]}


def test_columns_that_compete_for_a_name_keep_their_own(read):
    assert list(read("ID,Subject,\n1,a,x\n")) == ["id", "subject", "column_3"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CLEAN.replace("71.5", "71,5"), {}, "Line 2 has 8 fields where the header has 7"),
        (CLEAN.replace("44,", ""), {}, "Line 4 has 6 fields"),
        (CLEAN + "Checked in May\n", {}, "Line 6 has 1 field"),
        (CLEAN.replace("negative", '"negative'), {}, "Line 3 is malformed"),
        (CLEAN.replace("neg", '"neg').replace("positive", 'positive"'), {}, "Line 3 is malformed"),
        (CLEAN + "Total,,,,,153.5,\n", {}, "Line 6 is a row of totals"),
        (CLEAN + CLEAN, {}, "Line 6 repeats the column names"),
        (HEADER + ",code,code,code,,years,\n" + BODY, {}, "Line 2 .*units"),
        (BODY, {}, "Line 1 should hold the column names"),
        (CLEAN.replace("Result", "GENDER"), {}, "2 columns 'gender'"),
        (CLEAN.replace("B,01", ",01"), {}, "'family' has 1 row with a missing id.*line 5"),
        (CLEAN.replace("03", "3.1E+11"), {}, "rounded.*line 4"),
        (CLEAN.replace("44", "#REF!"), {}, "spreadsheet error.*line 4"),
        (CLEAN.replace("M,38", "9,38"), {}, "'9' on line 5.*sex_codes"),
        (CLEAN, {"sex_codes": {"M": "man"}}, "sex_codes is a dict"),
        (CLEAN, {"status_codes": {1: "dead"}}, "needs a column"),
        ("id,status\n1,1\n", {"status_codes": {1: "dead", 0: "affected"}}, "or 'dead' and"),
        ("id,status,dead\n1,1,0\n", {"status_codes": {1: "dead"}}, "already has"),
        ("id,age\n1,40\n", {"sex_codes": {1: "male"}}, "needs one column"),
    ],
)
def test_malformed_tables(read, text, options, message):
    with pytest.raises(ms.InputError, match=message):
        read(text, **options)


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def test_a_workbook_equals_its_csv(read):
    book = workbook(
        ["Clinic families"],
        [],
        HEADER.strip().split(","),
        ["A", 1, 0, 0, "M", 71.5],
        [None, 2, 0, 0, "F", "#N/A", "negative "],
        [None, "03", "01", "02", "F", "44", "positive"],
        ["B", 1, None, None, "M", 38],
    )
    book.active.merge_cells("A4:A6")
    for cell in book.active["B"]:
        cell.number_format = "00"
    book.create_sheet("empty")
    book.create_sheet("Notes", 0).append(["Ask the lab"])
    assert_frame_equal(read(saved(book)), read(CLEAN))

    book.create_sheet("Site 2").append(["id", "age"])
    with pytest.raises(ms.InputError, match=r"'Sheet', 'Site 2'.*sheet="):
        read(saved(book))
    with pytest.raises(ms.InputError, match="Did you mean 'Sheet'"):
        read(saved(book), sheet="sheet1")
    assert_frame_equal(read(saved(book), sheet="Sheet"), read(CLEAN))


def test_a_workbooks_dates_flags_and_numbers(read):
    row = [datetime.date(1950, 2, 1), True, 1.234, "0,5"]
    df = read(saved(workbook(["born", "carrier", "number", "typed"], row)))
    assert df.iloc[0].tolist() == ["1950-02-01", True, 1.234, 0.5]


def test_unreadable_workbooks(read, monkeypatch):
    content = saved(workbook(["id", "age"], [1, "=2024-1980"]))
    with pytest.raises(ms.InputError, match="B2 holds a formula without its result"):
        read(content)
    for damaged in (content[:200], b"\xd0\xcf\x11\xe0" + bytes(100)):
        with pytest.raises(ms.InputError, match=r"Save it as \.xlsx"):
            read(damaged)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        read(content)


@pytest.mark.parametrize("name", ["ashkenazi", "gsse", "listeria", "two_genes", "large_families"])
def test_numbers_equal_those_of_pandas(reference_data, name):
    path = reference_data / f"{name}.csv"
    ours, theirs = ms.read_families(path), pd.read_csv(path)
    numeric = [dtype.kind in "if" for dtype in ours.dtypes]
    assert sum(numeric) >= 3
    theirs.columns = ours.columns
    assert_frame_equal(ours.loc[:, numeric], theirs.loc[:, numeric], rtol=1e-12)
