import pickle
import struct
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcast import ARMA, NaiveVariance, dumps, loads
from tests.series import wandering


@pytest.fixture(scope="module")
def saved():
    return dumps(NaiveVariance(ARMA(), 2).fit(wandering(30)))


def resealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


def test_every_truncation_is_refused(saved):
    for length in range(1, len(saved)):
        with pytest.raises(ValueError, match="truncated or altered"):
            loads(saved[:length])


@given(st.integers(0, 10**6), st.integers(1, 255))
def test_every_altered_byte_is_refused(saved, position, flip):
    altered = bytearray(saved)
    altered[position % len(saved)] ^= flip
    with pytest.raises(ValueError, match=r"altered|not written by"):
        loads(altered)


def test_a_newer_format_is_refused(saved):
    with pytest.raises(ValueError, match="upgrade"):
        loads(resealed(saved[:8] + struct.pack("<H", 999) + saved[10:-4]))


def test_a_pickle_is_refused():
    with pytest.raises(ValueError, match=r"not written by streamcast\.dumps"):
        loads(pickle.dumps(ARMA()))


@pytest.mark.parametrize(("old", "new"), [(b'"ARMA"', b'"eval"'), (b'"<f8"', b'"|O8"'), (b"[2,3]", b"[1,3]")])
def test_bytes_with_a_valid_checksum_can_only_make_our_own_objects(saved, old, new):
    assert old in saved
    with pytest.raises(ValueError, match="malformed"):
        loads(resealed(saved[:-4].replace(old, new)))
