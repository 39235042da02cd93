"""Random products and curves."""

from hypothesis import strategies as st

import annuitas as an

products = st.builds(
    an.Product,
    frequency=st.sampled_from([12, 4, 2, 1]),
    timing=st.sampled_from(["advance", "arrears"]),
    term_years=st.none() | st.integers(1, 12),
    escalation=st.sampled_from([0.0, 0.005, 0.08, -0.02]),
    guarantee_years=st.integers(0, 10),
    refund_premium=st.booleans(),
    survivor_share=st.sampled_from([0.0, 0.2, 1.0]),
    survivor_years=st.integers(0, 5),
    lump_sum_share=st.sampled_from([0.0, 0.3]),
)
curves = st.dictionaries(
    st.sampled_from([0.25, 1, 2, 5, 10, 20, 50]), st.floats(-0.02, 0.07), min_size=1
)
