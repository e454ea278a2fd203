import pytest

from gateway.documents.errors import DocumentError
from gateway.documents.fields import Duration, Period, Whole, format_duration, parse_duration
from gateway.documents.tree import read_yaml
from gateway.documents.validation import Section, validated


class Device(Section):
    unit: Whole
    timeout: Duration = 0.3
    detail: Period = 60
    password: str = ""


class Bus(Section):
    devices: list[Device]


@pytest.fixture
def devices(tmp_path):
    def devices(*lines):
        path = tmp_path / "bus.yaml"
        path.write_text("devices:\n" + "".join(f"  - {{{line}}}\n" for line in lines))
        return validated(Bus.model_validate, read_yaml(path, scalar=str), "bus").devices

    return devices


def test_values_are_taken_as_people_type_them(devices):
    first, second = devices("unit: 010, password: 0042, detail: off, timeout: ", "unit: 0x1F, detail: 0s")
    assert first == Device(unit=10, password="0042", detail="never")
    assert (first.detail, first.timeout, second.unit, second.detail) == (None, 0.3, 31, 0)


def test_every_mistake_has_its_line_key_and_remedy(devices):
    with pytest.raises(DocumentError) as raised:
        devices("unit: 1, timout: 1s", "timeout: 300", "unit: 1.5", "unit: true")
    assert [(each.place.line, each.key, each.problem.split(";")[-1].strip()) for each in raised.value.mistakes] == [
        (2, "bus.devices[0].timout", "did you mean 'timeout'?"),
        (3, "bus.devices[1].unit", "add it"),
        (3, "bus.devices[1].timeout", "write a number and its unit, such as 250ms, 2s, 10min or 1h"),
        (4, "bus.devices[2].unit", "must be a whole number"),
        (5, "bus.devices[3].unit", "must be a whole number"),
    ]


def test_a_wrong_password_is_not_quoted(devices):
    with pytest.raises(DocumentError, match="must be text") as raised:
        devices("unit: 1, password: [hunter2]")
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(("text", "seconds"), [("250ms", 0.25), ("2 S", 2), ("1.5min", 90), ("1h", 3600), (0, 0)])
def test_durations(text, seconds):
    assert parse_duration(text) == seconds
    assert parse_duration(format_duration(seconds)) == seconds


@pytest.mark.parametrize("text", ["", "5", "-1s", "1,5s", "nans", "2 weeks", None])
def test_what_is_no_duration(text):
    with pytest.raises(ValueError, match="not a duration"):
        parse_duration(text)
