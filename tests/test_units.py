import pytest
from hypothesis import given
from hypothesis import strategies as st

from boundpath import units
from boundpath.formats.stated.speed_labels import speed_in


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("20Mbps", "rate", 2e7),
        ("20 mbit/s", "rate", 2e7),
        ("2,5 GBPS", "rate", 2.5e9),
        ("10G", "rate", 1e10),
        ("5 MB/s", "rate", 4e7),
        ("1e3 kb/s", "rate", 1e6),
        ("15kB", "size", 15000),
        ("2 KiB", "size", 2048),
        ("12 kbit", "size", 1500),
        ("5ms", "time", 0.005),
        ("0.1 µs", "time", 1e-7),
        ("1.250 seconds", "time", 1.25),
    ],
)
def test_a_quantity_is_read_as_written(text, kind, value):
    assert units.parse_quantity(text, kind) == value


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("20", "rate"),
        ("20MB", "rate"),
        ("5 GB/S", "rate"),
        ("15kb", "size"),
        ("5m", "time"),
        ("1,500 B", "size"),
        ("1.2.3 s", "time"),
        ("5 ms", "rate"),
    ],
)
def test_an_unclear_quantity_is_refused(text, kind):
    with pytest.raises(units.UnitError):
        units.parse_quantity(text, kind)


@given(st.floats(1e-9, 1e5))
def test_a_deadline_that_is_shown_rounded_up_can_be_typed_back(seconds):
    assert (
        seconds
        <= units.parse_quantity(units.format_time(seconds, round_up=True), "time")
        <= seconds * 1.001
    )


@pytest.mark.parametrize(
    ("label", "speed"),
    [
        ("Peering, 4Gbps", 4e9),
        ("STM-16", 2488.32e6),
        ("10GE", 1e10),
        ("DS-3", 44.736e6),
        ("Gigabit Ethernet", 1e9),
    ]
    + [
        (label, None)
        for label in ("<10 Gbps", "2x10G", "34/155 Mbps", "1-10 Gbps", "OC-3 or OC-12", "Red")
    ],
)
def test_a_label_gives_a_speed_only_if_it_is_unambiguous(label, speed):
    assert speed_in(label) == (speed and pytest.approx(speed))
