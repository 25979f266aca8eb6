import json
import re

import pytest

from ppprtk.diagnostics import Tally
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import messages as wire
from tests.formats.sbp.logs import ROVER, frame, frames_of, theirs

# Fields that the tables name alike across a message's forms.
ALIASES = {
    "iod_atmo": "ssr_iod_atmo", "sol_id": "ssr_sol_id", "index": "grid_point_id", "tropo_quality_indicator": "tropo_qi",
}  # fmt: skip


def leaves(value, path=""):
    if isinstance(value, dict | list):
        parts = value.items() if isinstance(value, dict) else enumerate(value)
        return {name: leaf for key, part in parts for name, leaf in leaves(part, f"{path}_{key}").items()}
    return {path: value}


def assert_fields(layout, ours, listed):
    """Each of our fields equals the listed one of its name, and no listed one is left over."""
    left = leaves(listed)
    for name in sorted(ours, key=len, reverse=True):
        path = min((path for path in left if re.search(f"_({name}|{ALIASES.get(name, name)})$", path)), key=len)
        assert ours[name] == pytest.approx(left.pop(path) * layout.scales.get(name, 1), rel=1e-7, abs=0), name
    assert not left


def assert_decodes_to(whole, listed):
    ((kind, _, payload),) = sbp.messages(Tally()).over([whole])
    if kind == wire.LOG:
        listed = listed | {"text": list(listed["text"].encode("latin-1"))}
    message, head = wire.MESSAGES[kind], dict(listed)
    if message.block.size:
        (name,) = (name for name, value in listed.items() if isinstance(value, list))
        for values, block in zip(message.rows(payload), head.pop(name), strict=True):
            ours = dict(zip(message.block.letters, values, strict=True))
            assert_fields(message.block, ours, block if isinstance(block, dict) else {name: block})
    assert_fields(message.head, message.head.read(payload), head)


@pytest.mark.parametrize(("name", "count"), [("observation", 57), ("ssr", 21)])
def test_vectors_decode_to_their_listed_fields(data, name, count):
    vectors = [json.loads(line) for line in (data / "sbp-vectors" / f"{name}.jsonl").read_text().splitlines()]
    assert len(vectors) == count
    for vector in vectors:
        assert_decodes_to(bytes.fromhex(vector["frame_hex"]), vector["fields"])


def test_every_type_in_every_real_log_agrees_with_the_sbp_package(data):
    checked = set()
    for path in [*data.glob("sbp-*/*.sbp"), *data.glob("sbp-*/*.bin")]:
        latest = {int.from_bytes(whole[1:3], "little"): whole for whole in frames_of(path)}
        for kind in latest.keys() & wire.MESSAGES:
            listed = theirs(latest[kind]).to_json_dict()
            for name in ("preamble", "msg_type", "sender", "length", "payload", "crc"):
                del listed[name]
            assert_decodes_to(latest[kind], listed)
            checked.add(kind)
    assert len(checked) >= 25


def test_the_sbp_package_accepts_our_frame():
    message = theirs(frame(wire.BASE_POS_ECEF, sender=7, x=1.5, y=-2.0, z=3.0))
    assert (message.sender, message.x, message.y, message.z) == (7, 1.5, -2.0, 3.0)


def test_damage_is_counted_and_the_next_frame_found():
    good = frame(wire.GPS_TIME, wn=2000, tow=5)
    log = (
        good + good[:9] + b"\xff" + good[10:] + good + sbp.encode(wire.GPS_TIME, 0, b"\1") + sbp.encode(0x1234, 0, b"")
    )
    tally = Tally()
    assert len(list(sbp.messages(tally).over(log[n : n + 1] for n in range(len(log))))) == 2
    assert tally.messages == {"MSG_GPS_TIME": 3, "SBP 0x1234": 1}
    assert tally.rejected == {"damaged or cut SBP frame": 1, "MSG_GPS_TIME of a wrong length": 1}


def test_evidence(data):
    assert sbp.evidence((data / ROVER).read_bytes()[:65536]) > 65000
    assert sbp.evidence((data / "clas-static/SEPT078M.21P").read_bytes()[:65536]) == 0
    assert sbp.evidence((b"U" + bytes(20)) * 100) == 0


def test_a_value_beyond_its_field_is_refused():
    with pytest.raises(ValueError, match="cannot hold"):
        frame(wire.CODE_BIASES, [{"value": 400.0}])
