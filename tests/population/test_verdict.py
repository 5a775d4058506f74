import pytest

from trcrpdb.model.predictive.stability import AnswerError
from trcrpdb.population.verdict import remedy_for


@pytest.mark.parametrize(
    ("error", "lasting", "chains", "age", "remedy"),
    [
        (0.3, 0.12, 4, 16, (48, 0)),
        (0.3, 0.12, 4, 64, (64, 9)),
        (0.3, 0.29, 4, 16, (16, 9)),
        (0.3, 0.02, 4, 16, (16, 9)),
        (0.6, 0.02, 400, 16, (16, 1000)),
        (0.6, 0.02, 1000, 16, (48, 0)),
    ],
    ids=["slow", "long since", "too few samples", "frozen", "near the most", "at the most"],
)
def test_iterations_are_advised_only_where_they_can_help(error, lasting, chains, age, remedy):
    failed = AnswerError("fill medians", error, lasting, 0.25, 1.2, (0,), error)
    assert remedy_for([failed], chains, age, budget=16) == remedy
