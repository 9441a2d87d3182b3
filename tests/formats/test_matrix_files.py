import contextlib
import io

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import posopt as po

A = [[0.5, 1250.25], [0, 0.125]]


def read(path, content=None, **where):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return po.ss({"file": path, **where}, time="discrete")


@pytest.mark.parametrize(
    "text",
    [
        "0.5,1250.25\n0,0.125\n",
        "0.5\t1250.25\r\n0\t0.125",
        "  0.5   1250.25\r  0   1.25e-1\r",
        "0,5;1250,25\n0;0,125\n",
        "0,5 1250,25\n0 0,125\n",
        "sep=;\n0,5;1.250,25\n0;0,125\n",
        '"0.5","1,250.25"\n"0","12.5%"\n',
        "# a comment\n\n1/2, 1250.25,\n\n0, 1/8,\n,,\n",
        "Rates for 2024,,\n\n0.5,1250.25,\n0,0.125,\nSource: made up\n",
        ",0,1\n0,0.5,1250.25\n1,0,0.125\n",
        "[0.5 1250.25; 0 0.125]",
        "%%MatrixMarket matrix coordinate real general\n% note\n2 2 3\n1 1 0.5\n1 2 1250.25\n2 2 .125\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_text_as_people_save_it(tmp_path, text, encoding):
    system = read(tmp_path / "a.txt", text.encode(encoding))
    assert system.state[0].dense.tolist() == A
    assert system.states is None


@pytest.mark.parametrize(
    "text",
    [
        ";jeunes;âgés\njeunes;0,5;1250,25\nâgés;0;0,125",
        "Modèle\nstade,jeunes,âgés\njeunes,0.5,1250.25\nâgés,0,0.125",
        "jeunes,âgés\n0.5,1250.25\n0,0.125",
        '"jeunes" "âgés"\n"jeunes" 0.5 1250.25\n"âgés" 0 0.125',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_labels_name_the_states(tmp_path, text, encoding):
    system = read(tmp_path / "a.csv", text.encode(encoding))
    assert (system.A.tolist(), system.states) == (A, ("jeunes", "âgés"))
    assert "âgés" in str(po.stability(system))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,234;2\n3;4", "thousands mark"),
        ("0.5;0,25\n3;4", "decimal point.*decimal comma"),
        ("1,2\n3,", "B2.*empty"),
        ("1,2\n3,4\nNA,NA", "'NA'"),
        ("1,2,3\n4,x,6\n7,8,9", "'x'"),
        (",a,b,Total\na,1,2,3\nb,3,4,7\nTotal,4,6,10", 'range = "B2:C3"'),
        (",a,b\nb,1,2\na,3,4", "different orders"),
        ("only words", "no numbers"),
        ("%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 0,5", "with a point"),
        ("%%MatrixMarket matrix coordinate real general\n9 9 900000000\n1 1 5", "cut short"),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path, text, words):
    with pytest.raises(po.InputError, match=words):
        read(tmp_path / "a.csv", text)


def test_the_ways_out_of_doubt(tmp_path):
    assert read(tmp_path / "a.csv", "1,234;2\n3;4", decimal=",").A[0, 0] == 1.234
    block = read(tmp_path / "a.csv", ",a,b,Total\na,1,2,3\nb,3,4,7\nTotal,4,6,10", range="b2:c3")
    assert (block.A.tolist(), block.states) == ([[1, 2], [3, 4]], ("a", "b"))


def test_digits_beyond_a_float_are_kept(tmp_path):
    assert po.stability(read(tmp_path / "a.csv", "0.99999999999999999999")).verdict == "yes"


def test_spreadsheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes", 1])
    sheet = book.create_sheet("Rates")
    for row in (["Title"], [], [None, "a", "b"], ["a", *A[0]], ["b", *A[1]]):
        sheet.append(row)
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(po.InputError, match="2: 'Rates'"):
        read(path)
    for where in ({"sheet": "rates"}, {"sheet": 2, "range": "B4:C5"}):
        assert (read(path, **where).A.tolist(), read(path, **where).states) == (A, ("a", "b"))


def test_binary_formats(tmp_path):
    np.save(tmp_path / "a.npy", A)
    np.savez(tmp_path / "a.npz", A=A, B=[[1]])
    scipy.sparse.save_npz(tmp_path / "s.npz", scipy.sparse.csr_array(A))
    scipy.io.savemat(tmp_path / "a.mat", {"A": scipy.sparse.csc_array(A), "note": "text"})
    for name, where in (("a.npy", {}), ("a.npz", {"variable": "A"}), ("s.npz", {}), ("a.mat", {})):
        assert read(tmp_path / name, **where).state[0].dense.tolist() == A
    with pytest.raises(po.InputError, match=r"variable.*A, B"):
        read(tmp_path / "a.npz")


def test_a_mat_file_that_crashes_its_reader_is_refused(tmp_path):
    scipy.io.savemat(content := io.BytesIO(), {"A": A})
    damaged = content.getvalue().replace(b"\x09\0\0\0\x20\0\0\0", b"\x0e\0\0\0\x20\0\0\0")
    with pytest.raises(po.InputError, match="MAT-file"):
        read(tmp_path / "a.mat", damaged)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(tmp_path, save):
    save(path := tmp_path / ("a.npy" if save is np.save else "a.npz"), np.array([Trap()]))
    with pytest.raises(po.InputError, match="without Python objects"):
        read(path)


@given(
    st.text('0123456789.,;\t\n "e-+%/#ab', max_size=40) | st.binary(max_size=40),
    st.sampled_from(["csv", "mtx", "npy", "npz", "xlsx"]),
)
@settings(max_examples=max(400, settings().max_examples))
def test_any_file_gives_a_matrix_or_an_input_error(tmp_path_factory, content, suffix):
    with contextlib.suppress(po.InputError):
        assert np.isfinite(read(tmp_path_factory.getbasetemp() / f"any.{suffix}", content).state[0].dense).all()


@given(st.lists(st.floats(1e-30, 1e30), min_size=4, max_size=4), st.sampled_from(",;\t |"))
def test_what_numpy_writes_is_read_back(tmp_path_factory, values, delimiter):
    np.savetxt(text := io.StringIO(), np.reshape(values, (2, 2)), delimiter=delimiter)
    assert read(tmp_path_factory.getbasetemp() / "any.csv", text.getvalue()).A.ravel().tolist() == values
