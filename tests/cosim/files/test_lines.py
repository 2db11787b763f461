import json
import math

import pytest
from helpers import TOUCHES
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.files.lines import make_appendable, read_lines, to_line

DATA = [{"a": 1.5}, {"b": [True, None, -1e-7, -math.inf], "c": 'é"\\'}, {"d": {"e": 3}}]
LINES = [to_line(data, index) for index, data in enumerate(DATA)]
WHOLE = b"".join(LINES)


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    return tmp_path_factory.mktemp("lines") / "r.jsonl"


def read(path, content):
    path.write_bytes(content)
    return read_lines(path, lambda data, _: data)


def test_a_line_is_json_that_any_reader_takes():
    assert LINES[0].startswith(b'{"a": 1.5, "crc": "')
    assert json.loads(LINES[1])["c"] == 'é"\\'


@pytest.mark.parametrize("touch", TOUCHES)
def test_what_an_editor_does_changes_nothing(record, touch):
    assert read(record, TOUCHES[touch](WHOLE)) == DATA
    make_appendable(record)
    assert record.read_bytes() == WHOLE


@pytest.mark.parametrize("zeros", [0, 4096])
def test_a_write_torn_anywhere_is_passed_over_and_then_kept_aside(tmp_path, zeros):
    record, aside = tmp_path / "r.jsonl", tmp_path / "r.jsonl.aside"
    for length in range(1, len(LINES[1]) - 1):
        content = LINES[0] + LINES[1][:length] + bytes(zeros)
        assert read(record, content) == DATA[:1]
        assert record.read_bytes() == content
        assert make_appendable(record) == len(LINES[0])
        assert aside.read_bytes().endswith(LINES[1][:length] + b"\n")
    assert aside.read_bytes().count(b"\n") == len(LINES[1]) - 2


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (WHOLE.replace(b"1.5", b"1.6"), 1),
        (LINES[0] + LINES[2], 2),
        (LINES[0] + WHOLE, 2),
        (b"\n\n" + LINES[0] + LINES[1][:9] + b"\n" + LINES[2], 4),
        (WHOLE.rstrip() + b"x", 3),
        (WHOLE + b'{"a": 1 "b"', 4),
        (WHOLE + b"[" * 5000, 4),
    ],
    ids=["digit", "gap", "twice", "torn inside", "more", "never written", "nested"],
)
def test_anything_else_is_refused_by_its_line(record, content, line):
    with pytest.raises(cosim.InputError, match=f"line {line} of .*Restore"):
        read(record, content)


def test_a_line_may_be_mended_by_hand(record):
    assert read(record, b'{"a": 2}\n' + LINES[1]) == [{"a": 2}, DATA[1]]


@given(st.integers(0, len(WHOLE)), st.integers(0, 3), st.binary(max_size=3))
def test_no_edit_changes_a_value_unseen(record, at, removed, added):
    try:
        found = read(record, WHOLE[:at] + added + WHOLE[at + removed :])
    except cosim.InputError:
        return
    assert len(found) >= 2
    assert all(data.items() <= line.items() for data, line in zip(DATA, found, strict=False))
