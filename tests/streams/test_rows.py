import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamcast.steps.rows import pack, unpack

decimals = st.builds(lambda whole, places: whole / 10**places, st.integers(-(10**17), 10**17), st.integers(0, 4))


@given(
    st.lists(st.tuples(st.floats() | decimals, decimals, st.floats(), st.sampled_from([0.0, -0.0, 1.5])), min_size=1)
)
def test_a_table_comes_back_bit_for_bit(rows):
    table = np.array(rows)
    assert unpack(pack(table), 4).tobytes() == table.tobytes()
