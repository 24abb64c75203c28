import numpy as np
import pytest

from kg_retriever import KGRetrieverError
from kg_retriever.learning.features import Features
from kg_retriever.learning.model import BIAS, Model, chances, shipped_model
from training.network import OUTPUTS, WeightedExample, as_json, trained


def table(rng, count):
    return Features.of(count, {"a": rng.normal(50, 10, count), "b": rng.random(count), "same": 3})


def true_logits(features):
    return (features.named("a") - 50) / 10 - 2 * features.named("b")


@pytest.mark.parametrize("kept", [1, 0.3])
def test_labels_give_back_the_chances_that_made_them_even_if_sampled(kept):
    rng, examples = np.random.default_rng(0), []
    for _ in range(1_500):
        example = WeightedExample(features := table(rng, 20))
        example.label(np.arange(20), 0, rng.random(20) < chances(true_logits(features)))
        examples.append(example.sampled(np.full(20, kept), rng))
    head, fresh = trained(examples, (8, 1), 1_500, 0), table(rng, 500)
    assert np.abs(chances(head.logits(fresh.values)[0]) - chances(true_logits(fresh))).mean() < 0.02


def test_a_choice_gives_back_the_logits_that_made_it():
    rng, examples = np.random.default_rng(0), []
    for _ in range(6_000):
        example = WeightedExample(features := table(rng, 4))
        logits = np.append(true_logits(features), [0, 0])  # two more options are none
        winner = np.argmax(logits + rng.gumbel(size=6))
        example.choose(np.arange(4), 0, np.arange(4) == winner, or_none=(2, float(winner > 3)))
        examples.append(example)
    head, fresh = trained(examples, (1,), 2_000, 0), table(rng, 500)
    assert np.abs(head.logits(fresh.values)[0] - true_logits(fresh)).mean() < 0.1


def test_a_hidden_layer_learns_what_no_line_can():
    rng, examples = np.random.default_rng(0), []

    def is_right(features):
        return (features.named("a") > 50) != (features.named("b") > 0.5)

    for _ in range(400):
        examples.append(example := WeightedExample(features := table(rng, 10)))
        example.label(np.arange(10), 0, is_right(features))
    head, fresh = trained(examples, (12, 6, 1), 1_500, 0), table(rng, 500)
    assert ((head.logits(fresh.values)[0] > 0) == is_right(fresh)).mean() > 0.95


def test_the_shipped_weights_are_plain_data_with_their_credits():
    model = shipped_model()
    assert set(model.heads) == set(OUTPUTS)
    assert any("WebQuestions" in credit for credit in model.credits)
    assert as_json(Model.from_json(text := as_json(model))) == text
    with pytest.raises(KGRetrieverError, match="other features"):
        model.logits("path", Features.of(1, {"unknown": 1}))


def test_a_correction_outlives_a_change_of_features():
    head = shipped_model().heads["path"]
    values = np.repeat(head.bounds[1], 2, axis=1)
    changes = {"length": np.array([1, 0]), BIAS: np.array([0, 2]), "since removed": np.ones(2)}
    gain = head.corrected(changes).logits(values) - head.logits(values)
    np.testing.assert_allclose(gain, [[3, 3], [2, 2]], atol=1e-3)
