import struct

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.codec import MAX_MESSAGE_BYTES, Codec, UnreadableError
from protocol.control import TO_AGENT, TO_ORCHESTRATOR
from protocol.messages import SHARED_MESSAGES, PsiTilde, UeCsi
from protocol.schema import Message

KINDS = SHARED_MESSAGES + TO_AGENT + TO_ORCHESTRATOR
TWO_NUMBERS = struct.pack("<2d", 1.5, -2.0)
GOOD = [1, "run", "relay", 3, 2, 7, "psi_tilde", TWO_NUMBERS, True]


def codec():
    return Codec("relay", "run", KINDS, N=2, L=3)


def changed(position, value):
    return msgpack.packb([*GOOD[:position], value, *GOOD[position + 1 :]])


def test_the_wire_format_is_the_documented_one():
    data = codec().encode(PsiTilde(np.array([1.5, -2.0]), np.True_), seq=3, ack=2, iteration=7)
    assert msgpack.unpackb(data) == GOOD


def test_arrays_come_back_bit_for_bit_in_their_shape():
    gain = np.random.default_rng(0).random((2, 3)).T  # not contiguous
    envelope = codec().decode(codec().encode(UeCsi(128e3, gain, np.empty(0)), 1, 0, 4))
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
        pytest.param(b"\x91" * 5000, "malformed", id="deep nesting"),
        pytest.param(b"\xdd\xff\xff\xff\xff", "malformed", id="huge array header"),
        pytest.param(changed(3, -1), "malformed", id="negative seq"),
        pytest.param(changed(5, 2**60), "malformed", id="absurd iteration"),
        pytest.param(changed(6, "gossip"), "malformed", id="unknown type"),
        pytest.param(changed(6, []), "malformed", id="unhashable type"),
        pytest.param(changed(7, TWO_NUMBERS[:8]), "malformed", id="short vector"),
        pytest.param(changed(7, struct.pack("<2d", 1, np.nan)), "malformed", id="NaN"),
        pytest.param(changed(7, struct.pack("<2d", np.inf, 1)), "malformed", id="infinity"),
        pytest.param(changed(8, 1), "malformed", id="int for bool"),
        pytest.param(changed(0, 2), "wrong-version", id="version"),
        pytest.param(changed(1, "older"), "stale", id="another run"),
        pytest.param(changed(2, "other"), "impostor", id="another's id"),
        pytest.param(bytes(MAX_MESSAGE_BYTES + 1), "oversized", id="oversized"),
    ],
)
def test_a_bad_message_is_dropped_and_counted(data, reason):
    receiver = codec()
    assert receiver.decode(data, proven_sender="relay") is None
    assert receiver.decode(msgpack.packb(GOOD), proven_sender="relay") is not None
    assert receiver.dropped == {reason: 1}


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=5,
)
ENVELOPES = st.tuples(st.sampled_from([kind.type for kind in KINDS]), st.lists(VALUES, max_size=5))


@settings(max_examples=600)
@given(
    st.binary(max_size=200)
    | st.builds(changed, st.integers(0, len(GOOD) - 1), VALUES)
    | ENVELOPES.map(lambda drawn: msgpack.packb([*GOOD[:6], drawn[0], *drawn[1]]))
)
def test_any_bytes_are_either_a_message_or_a_count(data):
    receiver = codec()
    envelope = receiver.decode(data)
    assert receiver.dropped.total() == (envelope is None)
    assert envelope is None or isinstance(envelope.message, Message)


def test_two_types_cannot_share_a_name():
    class Twin(Message, type="psi", phase="rb", carrier="SR"):
        pass

    with pytest.raises(TypeError, match="share a name"):
        Codec("ue", "run", (*SHARED_MESSAGES, Twin), N=2, L=1)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (changed(7, TWO_NUMBERS * 2), "bad psi_tilde_bps"),
        (changed(7, struct.pack("<2d", 0, np.nan)), "bad psi_tilde_bps: expected finite"),
        (changed(7, bytes(MAX_MESSAGE_BYTES)), "The limit is"),
        (changed(6, "unlisted"), "not among"),
    ],
    ids=["length", "nan", "size", "type"],
)
def test_a_sender_can_learn_why_its_message_is_dropped(data, cause):
    codec().check_own(msgpack.packb(GOOD))
    assert codec().decode(data) is None
    with pytest.raises(UnreadableError, match=cause):
        codec().check_own(data)
