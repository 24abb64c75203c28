"""A small sentence-embedding model in ONNX, run in this process without torch."""

import json
from functools import lru_cache
from pathlib import Path

import numpy as np
from langchain_core.embeddings import Embeddings

from kg_retriever.errors import KGRetrieverError, import_extra

DEFAULT_MODEL = "Xenova/all-MiniLM-L6-v2"
_MODEL_FILES = ("onnx/model.onnx", "model.onnx")
_TOKENIZER_FILE = "tokenizer.json"
_MOST_TOKENS = 256
_BATCH = 32
_PURPOSE = "A local embedding model"


class LocalEmbeddings(Embeddings):
    """The mean of the model's token vectors."""

    def __init__(self, model_file: str, tokenizer_file: str) -> None:
        runtime = import_extra("onnxruntime", "embeddings", _PURPOSE)
        tokenizers = import_extra("tokenizers", "embeddings", _PURPOSE)
        options = runtime.SessionOptions()
        # Idle threads would otherwise spin, and slow the ranking that follows.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        try:
            self._session = runtime.InferenceSession(model_file, options, ["CPUExecutionProvider"])
            # The file's own limit is often the one used in training: 128 for the default model.
            settings = json.loads(Path(tokenizer_file).read_bytes())
            unlimited = settings | {"truncation": None, "padding": None}
            tokenizer = tokenizers.Tokenizer.from_str(json.dumps(unlimited))
        except Exception as error:  # neither library has an error type of its own for this
            raise KGRetrieverError(
                f"Cannot load the embedding model {model_file}: {str(error)[:200]}. It must be an "
                f"ONNX file, with its {_TOKENIZER_FILE}."
            ) from error
        # Before 1.0, a tokenizer encodes by itself.
        self._tokenizer = tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer
        self._inputs = [each.name for each in self._session.get_inputs()]

    def embed_documents(self, texts: list[str]) -> list[list[float]]:
        tokens = [self._tokens(text) for text in texts]
        vectors: list[list[float]] = [[] for _ in texts]
        # Texts of one length go together, so that no vector depends on another text's padding.
        for length in set(map(len, tokens)):
            rows = [row for row, ids in enumerate(tokens) if len(ids) == length]
            for batch in (rows[at : at + _BATCH] for at in range(0, len(rows), _BATCH)):
                ids = np.array([tokens[row] for row in batch], np.int64)
                feed = {"input_ids": ids, "attention_mask": np.ones_like(ids)}
                feed = {name: feed.get(name, np.zeros_like(ids)) for name in self._inputs}
                output = self._session.run(None, feed)[0]
                pooled = output.mean(axis=1) if output.ndim == 3 else output
                for row, vector in zip(batch, pooled.tolist(), strict=True):
                    vectors[row] = vector
        return vectors

    def embed_query(self, text: str) -> list[float]:
        return self.embed_documents([text])[0]

    def _tokens(self, text: str) -> list[int]:
        ids = list(self._tokenizer.encode(text.encode("utf-8", "replace").decode()).ids)
        return ids if len(ids) <= _MOST_TOKENS else [*ids[: _MOST_TOKENS - 1], ids[-1]]


@lru_cache(maxsize=2)
def local_embeddings(source: str) -> LocalEmbeddings:
    """`source` is "local" for the default model, a folder, or a model's name on Hugging Face."""
    folder = Path(source).expanduser()
    if source != "local" and folder.is_dir():
        model = next((folder / name for name in _MODEL_FILES if (folder / name).is_file()), None)
        if model is None or not (folder / _TOKENIZER_FILE).is_file():
            raise KGRetrieverError(
                f"{folder} is not an embedding model. It must hold {_TOKENIZER_FILE}, and "
                f"{' or '.join(_MODEL_FILES)}."
            )
        return LocalEmbeddings(str(model), str(folder / _TOKENIZER_FILE))
    name = DEFAULT_MODEL if source == "local" else source
    if name.count("/") != 1 or name[0] in "./~":
        raise KGRetrieverError(
            f'embeddings={source!r} is not "local", a folder that exists, or a model\'s name '
            f"such as {DEFAULT_MODEL!r}."
        )
    return LocalEmbeddings(_downloaded(name, _MODEL_FILES[0]), _downloaded(name, _TOKENIZER_FILE))


def _downloaded(name: str, file: str) -> str:
    hub = import_extra("huggingface_hub", "embeddings", _PURPOSE)
    if isinstance(cached := hub.try_to_load_from_cache(name, file), str):
        return cached
    try:
        return str(hub.hf_hub_download(name, file))
    except Exception as error:  # the hub's own errors, and those of its HTTP client
        raise KGRetrieverError(
            f"Cannot download {file} of {name} from Hugging Face ({type(error).__name__}). "
            f"Offline, pass a folder that holds {_MODEL_FILES[0]} and {_TOKENIZER_FILE}."
        ) from error
