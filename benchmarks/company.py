"""A generated company, with model-written questions whose answers plain Python works out."""

import random
from collections import Counter
from statistics import mean

import networkx as nx

FIRST = "Avel Brina Corin Dessa Emrik Fenna Galen Hesper Ilka Jorek Kessa Lorne Mirel Nadja"
LAST = "Oakhollow Pellwick Quarrin Rosvald Stannard Thornquist Umbrell Vantress Wexcombe Yarrowby"
DEPARTMENTS = ("Engineering", "Legal", "Marketing", "Finance", "Support", "Research")
PROJECTS = "Atlas Beacon Cinder Dynamo Ember Fathom Glacier Harbor Isotope Juniper Keystone Lantern"
SKILLS = ("Python", "Rust", "Negotiation", "Accounting", "Copywriting", "Statistics", "German")
OFFICES = {"Lisbon": "Portugal", "Porto": "Portugal", "Tallinn": "Estonia", "Osaka": "Japan"}
CLIENTS = ("Norvane Freight", "Halden Mutual", "Brightwater Foods", "Oriel Labs")


def company(seed=0):
    rng, graph = random.Random(seed), nx.MultiDiGraph()
    people = rng.sample([f"{a} {b}" for a in FIRST.split() for b in LAST.split()], 120)
    projects = [f"Project {name}" for name in PROJECTS.split()]
    graph.add_nodes_from(DEPARTMENTS, type="Department")
    graph.add_nodes_from(SKILLS, type="Skill")
    graph.add_nodes_from(CLIENTS, type="Client")
    for office, country in OFFICES.items():
        graph.add_node(office, type="Office", country=country, desks=rng.randrange(20, 90))
    for place, project in enumerate(projects):
        status = ("active", "active", "paused", "finished")[place % 4]
        due = f"{rng.randrange(2025, 2029)}-{rng.randrange(1, 13):02}-15"
        graph.add_node(project, type="Project", status=status, deadline=due)
        if place != 5:
            graph.nodes[project]["budget"] = f"${rng.randrange(50, 990) * 1000:,}"
        graph.add_edge(project, rng.choice(CLIENTS), relation="delivered_to")
        graph.add_edge(rng.choice(DEPARTMENTS), project, relation="funds")
        graph.add_edge(rng.choice(people[:20]), project, relation="leads")
    for place, person in enumerate(people):
        hired = f"{rng.randrange(2012, 2025)}-{rng.randrange(1, 13):02}-{rng.randrange(1, 28):02}"
        salary, level = rng.randrange(400, 1600) * 100, rng.choice(("junior", "mid", "senior"))
        graph.add_node(person, type="Employee", salary=salary, hire_date=hired, seniority=level)
        department = rng.choices(DEPARTMENTS, (9, 2, 3, 2, 4, 3))[0]
        graph.add_edge(person, department, relation="works_in")
        graph.add_edge(person, rng.choice(list(OFFICES)), relation="based_in")
        if place:
            graph.add_edge(person, people[rng.randrange(1 + place // 4)], relation="reports_to")
        for skill in rng.sample(SKILLS, rng.randrange(3)):
            graph.add_edge(person, skill, relation="has_skill")
        for project in rng.sample(projects, rng.choice((0, 1, 1, 2))):
            role = rng.choice(("developer", "tester", "analyst"))
            graph.add_edge(person, project, relation="works_on", role=role)
    return graph


def questions(graph):
    """Records like those of the public sets."""
    edges, nodes = list(graph.edges(data=True)), graph.nodes

    def of(kind):
        return {node for node in nodes if nodes[node]["type"] == kind}

    def to(relation, *tails, **wanted):
        matching = (
            e for e in edges if e[2]["relation"] == relation and wanted.items() <= e[2].items()
        )
        return {head for head, tail, _ in matching if tail in tails}

    def out(relation, *heads):
        return {
            tail for head, tail, data in edges if head in heads and data["relation"] == relation
        }

    def having(kind, name, test):
        return {node for node in of(kind) if name in nodes[node] and test(nodes[node][name])}

    def top(members, key, best=max):
        return {member for member in members if key(member) == best(map(key, members))}

    def dollars(text):
        return int(text[1:].replace(",", ""))

    def closure(step, start):
        return (found := step("reports_to", start)).union(
            *(closure(step, reached) for reached in found)
        )

    staff, projects, legal = of("Employee"), of("Project"), to("works_in", "Legal")
    pay = {person: nodes[person]["salary"] for person in staff}
    budgets = {p: dollars(nodes[p]["budget"]) for p in projects if "budget" in nodes[p]}
    order = [node for node in nodes if node in staff]
    boss, one, other = order[3], order[90], min(to("works_on", "Project Atlas"))
    active = having("Project", "status", "active".__eq__)
    seniors = having("Employee", "seniority", "senior".__eq__)
    asked = {
        "lookup": {
            f"Who does {one} report to?": out("reports_to", one),
            f"what is {one}'s salary": {pay[one]},
            "Who leads Project Ember?": to("leads", "Project Ember"),
            "who works in Engineering": to("works_in", "Engineering"),
            f"When was {one} hired?": {nodes[one]["hire_date"]},
            f"which projects is {other} on?": out("works_on", other),
            "who knows Rust?": to("has_skill", "Rust"),
        },
        "multihop": {
            f"Which country is {one} based in?": {
                nodes[o]["country"] for o in out("based_in", one)
            },
            "what department is the lead of Project Beacon in": out(
                "works_in", *to("leads", "Project Beacon")
            ),
            "Who leads the projects for Halden Mutual?": to(
                "leads", *to("delivered_to", "Halden Mutual")
            ),
        },
        "type": {"What departments are there?": of("Department"), "list our clients": of("Client")},
        "filter": {
            "Which projects are paused?": having("Project", "status", "paused".__eq__),
            "who in Legal is based in Osaka": legal & to("based_in", "Osaka"),
            "Who earns more than 150k?": {p for p in staff if pay[p] > 150_000},
            "projects with a budget over $500,000": {p for p in budgets if budgets[p] > 500_000},
            "Who was hired before 2013?": having("Employee", "hire_date", "2013".__gt__),
            "senior employees in Finance": seniors & to("works_in", "Finance"),
            "Which employees know both Python and Rust?": to("has_skill", "Python")
            & to("has_skill", "Rust"),
            "who works on Project Atlas as a tester?": to(
                "works_on", "Project Atlas", role="tester"
            ),
            "Which projects have an above-average budget?": {
                p for p in budgets if budgets[p] > mean(budgets.values())
            },
            "which offices are in Portugal or Japan": {"Lisbon", "Porto", "Osaka"},
        },
        "count": {
            "How many people work in Marketing?": {len(to("works_in", "Marketing"))},
            "how many active projects do we have": {len(active)},
            f"How many direct reports does {boss} have?": {len(to("reports_to", boss))},
            "how many employees were hired in 2020": {
                len(having("Employee", "hire_date", lambda day: day.startswith("2020")))
            },
        },
        "aggregate": {
            "What is the average salary in Legal?": {mean(pay[p] for p in legal)},
            "total budget of active projects": {sum(budgets.get(p, 0) for p in active)},
        },
        "superlative": {
            "Which project has the biggest budget?": top(budgets, budgets.get),
            "who is the best paid person in Support?": top(to("works_in", "Support"), pay.get),
            "Which department has the most employees?": top(
                of("Department"), lambda department: len(to("works_in", department))
            ),
            "which project has the earliest deadline": top(
                projects, lambda project: nodes[project]["deadline"], min
            ),
            "Who leads the project with the smallest budget?": to(
                "leads", *top(budgets, budgets.get, min)
            ),
            "top 3 employees by salary": {name for name, _ in Counter(pay).most_common(3)},
        },
        "negation": {
            "Who in Legal has no project?": legal - to("works_on", *projects),
            "which projects are not active": projects - active,
            "Which employees in Finance have no skills?": to("works_in", "Finance")
            - to("has_skill", *SKILLS),
        },
        "transitive": {
            f"Who reports to {boss}, directly or indirectly?": closure(to, boss),
            f"who is in {one}'s management chain": closure(out, one),
        },
        "unanswerable": {
            f"What is {one}'s phone number?": (),
            "Who leads Project Zephyr?": (),
            "how many vacation days does Legal get": (),
        },
    }
    return [
        {"question": text, "answers": sorted(answers), "kinds": [kind]}
        for kind, of_kind in asked.items()
        for text, answers in of_kind.items()
    ]
