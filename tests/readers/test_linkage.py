import pytest
from pandas.testing import assert_frame_equal

import mixsurv as ms

FAM = "F1 01 0 0 1 1\nF1 02 0 0 2 2\nF1 03 01 02 0 -9\nF2 01 0 0 2 0\n"
PED = "F1 01 0 0 1 1 A A 1 2\nF1 02 0 0 2 2 G A 0 0\nF1 03 01 02 2 2 G G 2 2\n"


def test_fam(read, values):
    assert {name: values(column) for name, column in read(FAM).items()} == {
        "family": ["F1", "F1", "F1", "F2"],
        "id": ["01", "02", "03", "01"],
        "father": [None, None, "01", None],
        "mother": [None, None, "02", None],
        "sex": ["male", "female", None, "female"],
        "affected": [False, True, None, None],
    }


@pytest.mark.parametrize(
    "text",
    [
        FAM.replace(" ", "\t"),
        FAM.replace(" ", "   "),
        FAM.replace("-9", "NA"),
        "#FID IID PAT MAT SEX PHENO\n" + FAM,
        "Families seen in 2024, listed by clinic\n# a comment\n" + FAM,
    ],
)
def test_same_table_however_written(read, text):
    assert_frame_equal(read(text, format="plink"), read(FAM))


def test_markers_are_counted_only_when_the_allele_is_named(read, values):
    assert values(read(PED)["marker_1"]) == ["A/A", "A/G", "G/G"]
    df = read(PED, risk_allele={"marker_1": "G", "marker_2": 2})
    assert values(df["marker_1"]) == [0, 1, 2]
    assert values(df["marker_2"]) == [1, None, 2]
    assert_frame_equal(read(PED.replace("G A", "G/A")), read(PED))


def test_liability_classes(read):
    text = "1 1 0 0 1 2 3 1 2\n1 2 0 0 2 1 1 1 1\n"
    with pytest.raises(ms.InputError, match="format='linkage'"):
        read(text)
    df = read(text, format="linkage", risk_allele=2)
    assert df[["liability_class", "marker_1"]].to_numpy().tolist() == [["3", 1], ["1", 0]]


def test_phenotypes_coded_0_and_1_must_be_explained(read, values):
    text = "A 1 0 0 1 0\nA 2 0 0 2 1\nA 3 1 2 2 -9\n"
    with pytest.raises(ms.InputError, match=r"ambiguous.*status_codes="):
        read(text)
    for codes, expected in [
        ({0: "unaffected", 1: "affected"}, [False, True, None]),
        ({0: None, 1: "unaffected"}, [None, False, None]),
    ]:
        assert values(read(text, status_codes=codes)["affected"]) == expected


def test_a_measured_phenotype_is_not_a_status(read, values):
    df = read("".join(f"A {i + 1} 0 0 1 {x}\n" for i, x in enumerate([2, 45.5, 61, 70, -9])))
    assert values(df["phenotype"]) == [2, 45.5, 61, 70, None]
    assert "affected" not in df


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (FAM.replace("F1 02 0 0", "F1 02 0"), {}, "Line 2 has 5 fields where 6"),
        ("F0 01 0 0 1\n" + FAM, {}, "Line 1 has 5 fields"),
        (FAM.replace("-9", "3"), {}, "'3' on line 3"),
        (FAM.replace("0 0 2", "0 0 0"), {}, "ambiguous.*sex_codes"),
        (PED.replace("G A", "G 0"), {}, "one allele missing.*line 2"),
        (PED, {"risk_allele": "G"}, "2 markers"),
        (PED, {"risk_allele": {"marker_1": "g"}}, "Nobody has the risk_allele 'g'"),
        (PED, {"risk_allele": {"marker1": "G"}}, "Did you mean 'marker_1'"),
        ("1 1 0 0 2 0 0 1 1 2 Ped: 1 Per: 1\n", {}, "makeped"),
    ],
)
def test_malformed_files(read, text, options, message):
    with pytest.raises(ms.InputError, match=message):
        read(text, **options)
