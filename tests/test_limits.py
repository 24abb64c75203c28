"""The worst input that the limits allow, in a process with capped memory and processor time."""

import subprocess
import sys

import pytest

pytest.importorskip("resource")

WORST_CASES = """
import random, resource, string
from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, KnowledgeGraph

rows = [(f"John Smith {n}", "member of", f"Guild {n % 100}") for n in range(20_000)]
rows += [(f"Guild {n}", "part of", "Realm") for n in range(100)]
retriever = KGRetriever(index=KGIndex.build(KnowledgeGraph.from_triples(rows), distances="search"))
crowd = ", ".join(f"John Smith {n}" for n in range(0, 20_000, 41))[:10_000]
for warm_up in ("Who is a member of Guild 3?", "Guild 3 and Guild 4", crowd):
    retriever.search(warm_up)

with open("/proc/self/statm") as status:
    memory = int(status.read().split()[0]) * resource.getpagesize() + 2**29
usage = resource.getrusage(resource.RUSAGE_SELF)
seconds = int(usage.ru_utime + usage.ru_stime) + 30
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))

noise = "".join(random.Random(0).choices(string.ascii_lowercase + "   ", k=10_000))
for question in (crowd, noise, "smith " * 1_666, "x" * 10_000, "'a " * 3_333, "王" * 10_000):
    result = retriever.search(question)
    assert len(result.triples) <= 30 and len(result.anchors) <= 32 and len(result.warnings) < 20
    assert all(len(anchor.matches) <= 50 for anchor in result.anchors)
try:
    retriever.search("smith " * 20_000_000)
except KGRetrieverError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the size of a Linux process")
def test_the_worst_questions_stay_within_memory_and_time():
    done = subprocess.run([sys.executable, "-c", WORST_CASES], capture_output=True, text=True)
    assert "the limit is 10,000" in done.stdout, done.stderr
