"""Books of a few policies, on which `check` and a run must refuse alike and warn alike."""

import annuitas as an

HEADER = ["policy_id", "product", "birth_date", "sex", "start_date", "payment"]
MAN = ["1", "P3-1", "1960-01-01", "M", "2025-01-01", 100]
TABLE = '[mortality]\nkind = "table"\nfile = "q.csv"\n'


def warnings(project, day=None):
    """Those of a run, each of which `check` gives too. Not those on the built-in products."""
    findings = an.check(project.config, day)
    assert findings.ok, findings.table["reason"].to_list()
    notices = an.run(project.config, day, reports=False).notices
    reasons = findings.table["reason"].unique()
    assert all(any(reason in notice for notice in notices) for reason in reasons)
    assert all(any(reason in notice for reason in reasons) for notice in notices)
    of_products = "built-in escalation", "line 30"
    return "\n".join(text for text in notices if not any(words in text for words in of_products))


def refusal(project):
    assert not an.check(project.config).ok
    return project.run().refusal()


def reserve(project):
    return an.run(project.config, reports=False).totals["best_estimate"]


def book(project, *rows, more=(), settings=""):
    lines = (",".join(map(str, row)) + "\n" for row in ([*HEADER, *more], *rows))
    project.write("policies.csv", "".join(lines))
    project.configure(settings)
    return project


def other(number, *more):
    return [str(number), "P3-1", f"19{50 + number}-01-01", *MAN[3:], *more]
