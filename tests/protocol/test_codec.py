import struct

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.round.configuration import CONTROL_MESSAGES
from protocol.codec import MAX_MESSAGE_BYTES, Codec, UnreadableError, framed
from protocol.messages import SHARED_MESSAGES, SILENCE, PsiTilde, UeCsi
from protocol.schema import Brief, Message

KINDS = SHARED_MESSAGES + CONTROL_MESSAGES
TWO_NUMBERS = struct.pack("<2d", 1.5, -2.0)
RUN = 2**31 + 5
GOOD = [3, RUN, 0, 9, 3, 2, 7, 4000, KINDS.index(PsiTilde), TWO_NUMBERS, True]


def codec():
    return Codec("relay", RUN, KINDS, {"relay": 0, "other": 1}, N=2, L=3)


def changed(position, value):
    return msgpack.packb([*GOOD[:position], value, *GOOD[position + 1 :]])


def test_the_wire_format_is_the_documented_one():
    data = codec().encode(
        PsiTilde(np.array([1.5, -2.0]), np.True_), 9, seq=3, ack=2, iteration=7, clock_us=4000
    )
    assert msgpack.unpackb(data) == GOOD


def test_arrays_come_back_bit_for_bit_in_their_shape():
    gain = np.random.default_rng(0).random((2, 3)).T  # not contiguous
    envelope = codec().decode(codec().encode(UeCsi(128e3, gain, np.empty(0)), 0, 1, 0, 4))
    assert (envelope.sender, envelope.seq, envelope.ack, envelope.iteration) == ("relay", 1, 0, 4)
    assert np.array_equal(envelope.message.uplink_gain, gain)
    assert envelope.message.downlink_gain.shape == (0,)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        pytest.param(b"", "malformed", id="empty"),
        pytest.param(msgpack.packb(GOOD)[:-1], "malformed", id="cut short"),
        pytest.param(msgpack.packb(GOOD) + b"x", "malformed", id="trailing bytes"),
        pytest.param(msgpack.packb(GOOD[:-1]), "malformed", id="missing field"),
        pytest.param(msgpack.packb([*GOOD, 1]), "malformed", id="extra field"),
        pytest.param(msgpack.packb([GOOD, GOOD]), "malformed", id="two where one travels alone"),
        pytest.param(b"\x91" * 5000, "malformed", id="deep nesting"),
        pytest.param(b"\xdd\xff\xff\xff\xff", "malformed", id="huge array header"),
        pytest.param(changed(4, -1), "malformed", id="negative seq"),
        *(
            pytest.param(changed(place, value), "malformed", id=f"{value!r} for number {place}")
            for place in range(3, 8)
            for value in (1.0, True, "1", None, [1], {})
        ),
        pytest.param(changed(0, 2.0), "malformed", id="float for version"),
        pytest.param(changed(0, "2"), "malformed", id="text for version"),
        pytest.param(msgpack.packb(bytes([2] * 12)), "malformed", id="bytes for the array"),
        pytest.param(changed(6, 2**60), "malformed", id="absurd iteration"),
        pytest.param(changed(8, 99), "malformed", id="unknown type"),
        pytest.param(changed(8, []), "malformed", id="unhashable type"),
        pytest.param(changed(9, TWO_NUMBERS[:8]), "malformed", id="short vector"),
        pytest.param(changed(9, struct.pack("<2d", 1, np.nan)), "malformed", id="NaN"),
        pytest.param(changed(9, struct.pack("<2d", np.inf, 1)), "malformed", id="infinity"),
        pytest.param(changed(10, 1), "malformed", id="int for bool"),
        pytest.param(changed(0, 1), "wrong-version", id="version"),
        pytest.param(changed(1, RUN + 1), "stale", id="another run"),
        pytest.param(changed(2, 1), "impostor", id="another's id"),
        pytest.param(changed(2, 7), "stranger", id="nobody's id"),
        pytest.param(bytes(MAX_MESSAGE_BYTES + 1), "oversized", id="oversized"),
    ],
)
def test_a_bad_message_is_dropped_and_counted(data, reason):
    receiver = codec()
    assert receiver.decode(data, proven_sender="relay") is None
    assert receiver.decode(msgpack.packb(GOOD), proven_sender="relay") is not None
    assert receiver.dropped == {reason: 1}


def test_two_envelopes_in_a_row_to_one_peer_share_a_frame():
    items = [[*GOOD[:4], seq, *GOOD[5:]] for seq in range(6)]
    frames = framed(list(zip("aaabab", map(msgpack.packb, items), strict=True)))
    assert [peer for peer, _ in frames] == list("aabab")
    assert [msgpack.unpackb(frame) for _, frame in frames] == [items[:2], *items[2:]]
    read = [envelope.seq for _, frame in frames for envelope in codec().decode_frame(frame)]
    assert read == list(range(6))


def test_a_frame_never_passes_the_limit_by_sharing():
    half = b"\x99" * (MAX_MESSAGE_BYTES // 2)
    assert framed([("a", half), ("a", half)]) == [("a", half), ("a", half)]
    assert [len(frame) for _, frame in framed([("a", half), ("a", half[1:])])] == [MAX_MESSAGE_BYTES]


@pytest.mark.parametrize(
    ("bad", "reason"),
    [(changed(2, 1), "impostor"), (changed(9, b""), "malformed"), (msgpack.packb([GOOD, GOOD]), "malformed")],
)
def test_each_envelope_of_a_frame_is_checked_on_its_own(bad, reason):
    receiver = codec()
    for pair in ([bad, msgpack.packb(GOOD)], [msgpack.packb(GOOD), bad]):
        ((_, frame),) = framed([("relay", data) for data in pair])
        assert [envelope.seq for envelope in receiver.decode_frame(frame, proven_sender="relay")] == [3]
    assert receiver.dropped == {reason: 2}


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=5,
)
ENVELOPES = st.tuples(st.integers(0, len(KINDS)), st.lists(VALUES, max_size=5))


@settings(max_examples=600)
@given(
    st.binary(max_size=200)
    | st.builds(changed, st.integers(0, len(GOOD) - 1), VALUES)
    | ENVELOPES.map(lambda drawn: msgpack.packb([*GOOD[:8], drawn[0], *drawn[1]]))
)
def test_any_bytes_are_either_a_message_or_a_count(data):
    receiver = codec()
    envelope = receiver.decode(data)
    assert receiver.dropped.total() == (envelope is None)
    assert envelope is None or isinstance(envelope.message, Message)


class Twin(Message, type="psi_tilde", phase="rb", carrier="SR"):
    blob: bytes


def test_a_plug_ins_type_may_have_a_shared_types_name():
    both = Codec("ue", RUN, (*SHARED_MESSAGES, Twin), N=2, L=1)
    assert both.decode(both.encode(Twin(b"ab"))).message.blob == b"ab"
    assert both.decode(both.encode(PsiTilde(np.ones(2), True))).message.last


def test_a_type_that_is_not_listed_is_named():
    with pytest.raises(UnreadableError, match="not among"):
        codec().encode(Twin(b""))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (changed(9, TWO_NUMBERS * 2), "bad psi_tilde_bps"),
        (changed(9, struct.pack("<2d", 0, np.nan)), "bad psi_tilde_bps: expected finite"),
        (changed(9, bytes(MAX_MESSAGE_BYTES)), "The limit is"),
    ],
    ids=["length", "nan", "size"],
)
def test_a_sender_can_learn_why_its_message_is_dropped(data, cause):
    codec().check_own(msgpack.packb(GOOD))
    assert codec().decode(data) is None
    with pytest.raises(UnreadableError, match=cause):
        codec().check_own(data)


class Word(Brief, type="word", phase="csi", carrier="SR"):
    pass


def brief_codec(run=RUN, sender="ue", round_number=70_000):
    made = Codec(sender, run, (*SHARED_MESSAGES, Word), {"relay": 0, "ue": 5, "far": 300}, N=1, L=1)
    made.round = round_number
    return made


def test_the_short_envelope_is_the_documented_one():
    tag = ((RUN + 9) % 2**16).to_bytes(2, "little")
    assert brief_codec().encode(Word(b"ab"), 9, clock_us=5000) == bytes([32 + 5]) + tag + b"\x05ab"
    assert brief_codec(sender="far").encode(SILENCE, 9, clock_us=500) == b"\x1f" + tag + b"\xac\x02\xf4\x03"


@given(st.sampled_from(["ue", "far"]), st.integers(0, 1), st.integers(0, 10**12), st.binary(max_size=9))
def test_a_short_envelope_comes_back_whole(sender, ahead, clock_us, bits):
    for clock in (clock_us, clock_us % 40 * 1000):
        data = brief_codec(sender=sender).encode(Word(bits), 70_000 + ahead, clock_us=clock)
        got = brief_codec().decode(data, proven_sender=sender)
        assert (got.sender, got.round, got.clock_us, got.message.bits) == (
            sender,
            70_000 + ahead,
            clock,
            bits,
        )


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (brief_codec().encode(SILENCE, 69_999), "stale"),
        (brief_codec().encode(SILENCE, 70_002), "stale"),
        (brief_codec(run=RUN + 9).encode(SILENCE, 70_000), "stale"),
        (brief_codec(sender="far").encode(SILENCE, 70_000), "impostor"),
        (brief_codec().encode(SILENCE, 70_000)[:3] + b"\x09", "stranger"),
        (brief_codec().encode(SILENCE, 70_000)[:3], "malformed"),
        (b"\x60" + brief_codec().encode(SILENCE, 70_000)[1:], "malformed"),
    ],
)
def test_a_bad_short_envelope_is_dropped_and_counted(data, reason):
    receiver = brief_codec()
    assert (receiver.decode(data, proven_sender="ue"), receiver.dropped) == (None, {reason: 1})


def test_a_short_envelope_travels_alone():
    parcels = [("a", data) for data in (msgpack.packb(GOOD), brief_codec().encode(SILENCE)) * 2]
    assert framed(parcels) == parcels
