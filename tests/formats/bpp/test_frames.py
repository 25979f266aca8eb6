import random
import subprocess
import sys

import pytest
from pycrate_asn1dir.LPP import LPP_PDU_Definitions as LPP

from ppprtk.diagnostics import Tally
from ppprtk.formats.bpp import frames as bpp

ASSISTANCE = "A-GNSS-ProvideAssistanceData"
# The network time is BPP's own, and LPP has since changed the three Galileo types.
UNSHARED = {"gnss-ReferenceTimeForCells", "neQuickModel", "standardClockModelList", "keplerianAlmanacSet"}
DATA = {"gnss-CommonAssistData": {}}


def draw(definition, chance, seen):
    """A random value from the root of one of pycrate's LPP types, with integers often at their limits."""
    kind = definition.TYPE
    if kind in ("SEQUENCE", "CHOICE"):
        names = [name for name in definition._root if name not in UNSHARED]
        if kind == "CHOICE":
            names = [chance.choice(names)]
        names = [name for name in names if not definition._cont[name]._opt or chance.random() < 0.7]
        seen.update(names)
        parts = {name: draw(definition._cont[name], chance, seen) for name in names}
        return parts if kind == "SEQUENCE" else parts.popitem()
    if kind == "SEQUENCE OF":
        return [draw(definition._cont, chance, seen) for _ in range(chance.randint(1, 2))]
    if kind == "INTEGER":
        low, high = definition._const_val.lb, definition._const_val.ub
        return chance.choice([low, high, chance.randint(low, high)])
    if kind == "BIT STRING":
        length = chance.randint(definition._const_sz.lb, definition._const_sz.ub)
        return chance.getrandbits(length), length
    if kind == "ENUMERATED":
        return chance.choice(definition._root)
    return chance.random() < 0.5 if kind == "BOOLEAN" else 0


def plain(value):
    """One of our values as pycrate writes it."""
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    if isinstance(value, list):
        return [plain(part) for part in value]
    if isinstance(value, tuple):
        return (bpp.from_bits(value), value[1]) if isinstance(value[0], bytes) else (value[0], plain(value[1]))
    return 0 if value is None else value


def before_release_15(value):
    if isinstance(value, dict):
        return {name: before_release_15(part) for name, part in value.items() if not name.endswith("-r15")}
    return type(value)(map(before_release_15, value)) if isinstance(value, list | tuple) else value


def test_every_shared_element_has_the_bits_and_values_of_pycrates_lpp():
    chance, seen, theirs = random.Random(1), set(), LPP.A_GNSS_ProvideAssistanceData
    for _ in range(40):
        value = draw(theirs, chance, seen)
        encoded = theirs.to_uper(value)
        ours = bpp.decode(encoded, ASSISTANCE)
        assert plain(ours) == value
        assert bpp.encode(ours, ASSISTANCE) == encoded
    rare = {"cnavCuc", "sbasAlmTo", "gloAlmMA", "midiAlmE", "redAlmPhi0", "utcA2", "kp", "utcA1wnt", "gnss-Utc-A1"}
    assert seen >= rare | {"addNAVparam", "keplerW", "gloX", "sbasXg", "channelNumber", "tlmWord", "pmX", "doppler0"}


def test_real_lpp_captures_decode_with_their_newer_extensions_skipped(data):
    paths = sorted((data / "lpp").glob("*.uper"))
    assert len(paths) == 2
    for path in paths:
        LPP.LPP_Message.from_uper(path.read_bytes())
        body = LPP.LPP_Message.get_val()["lpp-MessageBody"][1][1]["criticalExtensions"][1][1]
        theirs = body["a-gnss-ProvideAssistanceData"]
        ours = plain(bpp.decode(LPP.A_GNSS_ProvideAssistanceData.to_uper(theirs), ASSISTANCE))
        pairs = list(zip(ours["gnss-GenericAssistData"], theirs["gnss-GenericAssistData"], strict=True))
        assert pairs[0][0]["gnss-ID"] == {"gnss-id": "gps"}
        for mine, other in pairs:
            if mine["gnss-ID"]["gnss-id"] in ("gps", "glonass"):
                assert mine == before_release_15(other)
        assert bpp.evidence(path.read_bytes()) == 0


@pytest.mark.parametrize(
    ("type_name", "value", "bits"),
    [
        ("NeQuickModelParameter", {"ai0": 4095, "ai1": 0, "ai2": 1}, f"0 00000 {4095:012b} {0:012b} {1:012b}"),
        (
            "StandardClockModelElement",
            {"stanClockToc": 5, "stanClockAF2": -2048, "stanClockAF1": 131071, "stanClockAF0": 0},
            f"0 00 {5:014b} {0:012b} {2**18 - 1:018b} {2**27:028b}",
        ),
    ],
)
def test_galileo_types_have_the_ranges_of_annex_a(type_name, value, bits):
    bits = bits.replace(" ", "")
    assert bpp.encode(value, type_name) == bpp.to_bits(int(bits, 2), len(bits))[0]


def test_network_time_of_both_kinds():
    function = {"function-tag": 4, "function-length": 5, "cell-id": 65535, "wait-for-enable-flag": 1, "reserved": 0}
    for cell in (
        ("dvb-SH", {"cell-id": 7, "cell-id-function": function, "frequency": 2_185_000_000}),
        ("dvb-T2-NGH", {"cell-id": 300, "rf-idx": 7, "frequency": 474_000_000}),
    ):
        value = {"secondsFromFrameStructureStart": 127, "fractionalSecondsFromFrameStructureStart": 9, "cellID": cell}
        assert bpp.decode(bpp.encode(value, "NetworkTime"), "NetworkTime") == value


def test_a_value_out_of_range_is_refused():
    with pytest.raises(ValueError, match="64"):
        bpp.encode({"satellite-id": 64}, "SV-ID")


ABORT = "abort", {"criticalExtensions": ("c1", ("abort-r9", {"commonIEsAbort": {"abortCause": "networkAbort"}}))}
ERROR = "error", ("error-r9", {"commonIEsError": {"errorCause": "incorrectDataValue"}})
SPARE = "provideAssistanceData", {"criticalExtensions": ("c1", ("spare1", None))}


def message(number, transaction=1, end=False, body=None):
    value = bpp.assistance_message(DATA, transaction) | {"sequenceNumber": number, "endTransaction": end}
    return bpp.frame(bpp.encode(value | ({"bpp-MessageBody": body} if body else {})))


def receive(*log):
    tally = Tally()
    return len(list(bpp.assistance(tally).over(log))), tally


def test_duplicates_are_discarded():
    delivered, tally = receive(message(0), message(1), message(0), message(0, transaction=2))
    assert (delivered, tally.rejected) == (3, {"duplicate BPP message": 1})


@pytest.mark.parametrize("body", [ABORT, SPARE])
def test_the_rest_of_an_aborted_transaction_is_discarded(body):
    delivered, tally = receive(message(0), message(1, body=body), message(2), message(3, end=True), message(4))
    assert delivered == 2
    assert tally.rejected["message of an aborted BPP transaction"] == 2


def test_an_abort_leaves_other_transactions_alone():
    delivered, tally = receive(message(0, 1), message(1, 2), message(2, 2, body=ABORT), message(3, 1))
    assert (delivered, tally.rejected) == (3, {})
    assert tally.warnings == ["The location server sent an abort message (cause: networkAbort)."]


def test_a_transaction_restarts_after_an_error():
    delivered, tally = receive(message(0), message(1, body=ERROR), message(2))
    assert (delivered, tally.messages["BPP error"]) == (2, 1)
    assert "incorrectDataValue" in tally.warnings[0]


def test_damaged_undecodable_and_empty_messages():
    good, empty = message(0), bpp.frame(bpp.encode({"endTransaction": True}))
    delivered, tally = receive(good[:7] + b"\xff" + good[8:], bpp.frame(good[5:7]), empty, good)
    assert delivered == 1
    assert tally.rejected == {"damaged or cut BPP frame": 1, "BPP message that cannot be decoded": 1}


def test_evidence_does_not_load_the_compiler():
    code = "import sys; from ppprtk.formats.bpp import frames as bpp; "
    code += "print(bpp.evidence(bpp.frame(b'ab')), 'asn1tools' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["10", "False"]
