"""Offline evaluation of any LangChain retriever: metrics, baselines and stand-in models."""

from kg_retriever.evaluation.comparison import Comparison, compare
from kg_retriever.evaluation.questions import Question, demo_questions, load_questions
from kg_retriever.evaluation.report import Outcome, Report
from kg_retriever.evaluation.scoring import evaluate
from kg_retriever.evaluation.stubs import ExtractiveLLM, ReplayLLM, ScriptedLLM

__all__ = [
    "Comparison",
    "ExtractiveLLM",
    "Outcome",
    "Question",
    "ReplayLLM",
    "Report",
    "ScriptedLLM",
    "compare",
    "demo_questions",
    "evaluate",
    "load_questions",
]
