import numpy as np
import pytest

from kg_retriever import KGRetrieverError
from kg_retriever.learning.features import Features
from kg_retriever.learning.model import BIAS, OUTPUTS, Model, chances, shipped_model
from kg_retriever.learning.training import TrainingExample, trained


def table(rng, count):
    return Features.of(count, {"a": rng.normal(50, 10, count), "b": rng.random(count), "same": 3})


def true_logits(features):
    return (features.named("a") - 50) / 10 - 2 * features.named("b")


@pytest.mark.parametrize("kept", [1, 0.3])
def test_labels_give_back_the_chances_that_made_them_even_if_sampled(kept):
    rng, lessons = np.random.default_rng(0), []
    for _ in range(1_500):
        lesson = TrainingExample(features := table(rng, 20))
        lesson.label(np.arange(20), 0, rng.random(20) < chances(true_logits(features)))
        lessons.append(lesson.sampled(np.full(20, kept), rng))
    head, fresh = trained(lessons, (8, 1), 1_500, 0), table(rng, 500)
    assert np.abs(chances(head.logits(fresh.values)[0]) - chances(true_logits(fresh))).mean() < 0.02


def test_a_choice_gives_back_the_logits_that_made_it():
    rng, lessons = np.random.default_rng(0), []
    for _ in range(6_000):
        lesson = TrainingExample(features := table(rng, 4))
        logits = np.append(true_logits(features), [0, 0])  # two more options are none
        winner = np.argmax(logits + rng.gumbel(size=6))
        lesson.choose(np.arange(4), 0, np.arange(4) == winner, or_none=(2, float(winner > 3)))
        lessons.append(lesson)
    head, fresh = trained(lessons, (1,), 2_000, 0), table(rng, 500)
    assert np.abs(head.logits(fresh.values)[0] - true_logits(fresh)).mean() < 0.1


def test_a_hidden_layer_learns_what_no_line_can():
    rng, lessons = np.random.default_rng(0), []

    def is_right(features):
        return (features.named("a") > 50) != (features.named("b") > 0.5)

    for _ in range(400):
        lessons.append(lesson := TrainingExample(features := table(rng, 10)))
        lesson.label(np.arange(10), 0, is_right(features))
    head, fresh = trained(lessons, (12, 6, 1), 1_500, 0), table(rng, 500)
    assert ((head.logits(fresh.values)[0] > 0) == is_right(fresh)).mean() > 0.95


def test_the_shipped_weights_are_plain_data_with_their_credits():
    model = shipped_model()
    assert set(model.heads) == set(OUTPUTS)
    assert any("WebQuestions" in credit for credit in model.credits)
    assert Model.from_json(text := model.to_json()).to_json() == text
    with pytest.raises(KGRetrieverError, match="other features"):
        model.logits("path", Features.of(1, {"unknown": 1}))


def test_a_correction_outlives_a_change_of_features():
    head = shipped_model().heads["path"]
    values = np.repeat(head.bounds[1], 2, axis=1)
    changes = {"length": np.array([1, 0]), BIAS: np.array([0, 2]), "since removed": np.ones(2)}
    gain = head.corrected(changes).logits(values) - head.logits(values)
    np.testing.assert_allclose(gain, [[3, 3], [2, 2]], atol=1e-3)
