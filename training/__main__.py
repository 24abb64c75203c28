"""Train the ranker's weights: python -m training DATA -o FILE"""

import logging
import random
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import argument_parser, named_graph
from benchmarks.question_sets import GRAPHS, index_of
from kg_retriever.learning.model import Model, shipped_model
from kg_retriever.question.linking.linker import Linker
from training.embeddings import CachedEmbeddings
from training.example import Example
from training.generated import QuestionGenerator
from training.labelled import from_databases, from_question_sets
from training.network import OUTPUTS, PartialModel, as_json, trained
from training.passages import cases_of, with_passage_heads
from training.sets.corpus import corpus as set_corpus
from training.sets.rounds import TrainingRun, first_model, with_set_heads
from training.small_graphs import small_graph, whole_graph
from training.targets import TargetMaker

CREDITS = (
    "WebQuestions (Berant et al. 2013), with the links of brmson/dataset-factoid-webquestions; "
    "CC BY 4.0",
    "FreebaseQA (Jiang et al. 2019); CC BY 4.0",
    "FB15k-237 (Toutanova and Chen 2015)",
    "MetaQA (Zhang et al. 2018); CC BY 3.0",
    "PathQuestion and WC-C (Zhou et al. 2018)",
    "Spider (Yu et al. 2018); Apache-2.0. Spider-Syn (Gan et al. 2021); MIT",
    "GeoQuery (Zelle and Mooney 1996)",
    "2WikiMultihopQA (Ho et al. 2020); Apache-2.0. HotpotQA (Yang et al. 2018); CC BY-SA 4.0",
    "MuSiQue (Trivedi et al. 2022); CC BY 4.0. XQuAD (Artetxe et al. 2020); CC BY-SA 4.0",
    "Questions generated from model-written templates over those graphs",
)
SMALL_GRAPHS, QUESTIONS_A_GRAPH, QUESTIONS_A_WHOLE_GRAPH = 420, 36, 900
# In order, since each head's candidates come from those before it: hidden layers, steps, decay.
# The head for paths is trained twice, the second time against the mistakes of the first.
SCHEDULE = (
    ("word", (24,), 2_500, 0.05),
    ("link", (48, 16), 8_000, 0.15),
    ("path", (48, 24), 1_500, 0.1),
    ("path", (64, 24), 10_000, 0.15),
    ("piece", (40, 16), 5_000, 0.15),
)


def corpus(data: Path, graphs: list[str], hold_back: bool) -> list[Example]:
    rng = random.Random(0)
    examples = [*from_question_sets(data, graphs, hold_back, rng), *from_databases(data)]
    sources = [*(index_of(data, graph).graph for graph in graphs), named_graph(data, "services")]
    for number in range(SMALL_GRAPHS):
        graph = small_graph(sources[number % len(sources)], rng)
        generator, is_embedded = QuestionGenerator(graph, rng), rng.random() < 0.4
        count = QUESTIONS_A_GRAPH * (1 + (len(graph.true_graph) > 2_000))
        asked = filter(None, (generator.example() for _ in range(count)))
        examples += [replace(example, is_embedded=is_embedded) for example in asked]
    # Without these, a graph of many relations would only ever be asked for one step.
    if "fb15k237" in graphs:
        generator = QuestionGenerator(whole_graph(index_of(data, "fb15k237")), rng)
        asked = filter(None, (generator.example() for _ in range(QUESTIONS_A_WHOLE_GRAPH)))
        examples += [replace(example, is_embedded=rng.random() < 0.4) for example in asked]
    return examples


def trained_model(examples: list[Example], embeddings: CachedEmbeddings) -> Model:
    rng, model = np.random.default_rng(0), PartialModel({}, CREDITS)
    makers = [TargetMaker(example, rng) for example in examples]
    keys = dict.fromkeys((example.index, example.is_embedded) for example in examples)
    vectors = {key: embeddings.vectors_of(key[0]) if key[1] else None for key in keys}
    for stage, (head, hidden, steps, decay) in enumerate(SCHEDULE):
        start, batch = time.perf_counter(), []
        linkers = {key: Linker(key[0], model, vectors[key]) for key in keys}
        is_first_pass = any(later[0] == head for later in SCHEDULE[stage + 1 :])
        for maker in makers[:: 3 if is_first_pass else 1]:
            example = maker.example
            labelled = getattr(maker, head)(linkers[example.index, example.is_embedded])
            if labelled is not None and len(labelled.loss_rows):
                batch.append(labelled.weighed(example.weight))
        model = model.with_head(head, trained(batch, (*hidden, len(OUTPUTS[head])), steps, decay))
        print(f"{head}: {len(batch):,} questions, {time.perf_counter() - start:.0f} s", flush=True)
    return model


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument(
        "--without",
        choices=GRAPHS,
        help="leave out a graph and its questions",
    )
    parser.add_argument("--hold-back", action="store_true", help="leave out every third question")
    parser.add_argument("--vectors", type=Path, help="an .npz file to keep embeddings in")
    parser.add_argument("--paths-from", type=Path, help="keep these weights' heads for paths")
    parser.add_argument("--paths-only", action="store_true", help="keep all the other heads")
    parser.add_argument("--passages-only", action="store_true", help="keep all the other heads")
    parser.add_argument("--without-fold", type=int, help="of the questions about passages")
    options = parser.parse_args()
    logging.disable()  # the databases' own flaws are not the subject here
    warnings.filterwarnings("ignore", module="kg_retriever.readers")
    options.output.parent.mkdir(parents=True, exist_ok=True)
    embeddings = CachedEmbeddings(options.vectors)
    graphs = [graph for graph in GRAPHS if graph != options.without]
    if options.passages_only:
        model = shipped_model()
    elif options.paths_from:
        model = Model.from_json(options.paths_from.read_text(encoding="utf-8"))
    else:
        model = trained_model(corpus(options.data, graphs, options.hold_back), embeddings)
    model = Model({**shipped_model().heads, **model.heads}, CREDITS)
    if not (options.paths_only or options.passages_only):
        cases = set_corpus(options.data, options.hold_back)
        model = with_set_heads(model, TrainingRun(cases, first_model(model), embeddings))
    if options.passages_only or not (options.paths_only or options.paths_from):
        heads = with_passage_heads(
            PartialModel({}), cases_of(options.data, options.without_fold)
        ).heads
        model = Model({**model.heads, **heads}, CREDITS)
    options.output.write_text(as_json(model), encoding="utf-8")
    embeddings.save()


if __name__ == "__main__":
    main()
