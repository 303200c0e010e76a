"""Every note that the source can make has a sentence, which uses exactly that note's values."""

import ast
import json
import pickle
import tomllib
from collections import Counter

import numpy as np
from helpers import ROOT
from jinja2 import meta

from ibm_migration import wording
from ibm_migration.support.notes import Note, detail, finding, paragraph, warning

PACKAGE = ROOT / "ibm_migration"
MAKERS = {"Note", "detail", "finding", "warning"}


def notes_made():
    """Each call's place, code and names of values. A code must be spelt out, so it can be found."""
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) in MAKERS:
                place, code = f"{path.relative_to(PACKAGE)}:{node.lineno}", node.args[0]
                if isinstance(code, ast.Constant):
                    yield place, code.value, {one.arg for one in node.keywords}
                else:
                    assert place.startswith("support/notes.py"), place


def test_every_note_has_a_template_that_uses_its_values():
    parse, wrong = wording.environment().parse, []
    for place, code, values in notes_made():
        used = meta.find_undeclared_variables(parse(wording.templates().get(code, "{{ absent }}")))
        if used != values and not (None in values and "absent" not in used):  # None is **values
            wrong.append((place, code, used ^ values))
    assert wrong == []


def test_every_template_is_used_and_stands_once():
    files = (tomllib.loads(one.read_text("utf-8")) for one in PACKAGE.glob("wording/*.toml"))
    assert Counter(code for one in files for code in one) == dict.fromkeys(
        {code for _, code, _ in notes_made()}, 1
    )


def test_a_sentence_is_a_string_that_keeps_its_data(monkeypatch):
    monkeypatch.setitem(
        wording.templates(), "trial", "{{ names | listed }}: {{ share | f('.0%') }}."
    )
    note = finding("trial", names=["{{ a }}", "b", "<c>"], share=np.float64(0.25))
    sentence = pickle.loads(pickle.dumps(wording.say(paragraph(note, None, note))))
    assert sentence == "{{ a }}, b and <c>: 25%. {{ a }}, b and <c>: 25%."
    stored = json.loads(json.dumps(wording.coded(findings=[sentence])))
    assert stored["findings"] == [sentence]
    assert stored["codes"]["findings"][0]["values"]["parts"][0]["values"]["share"] == 0.25


def test_a_terminal_shows_every_warning_and_few_other_notes(monkeypatch):
    monkeypatch.setitem(wording.templates(), "numbered", "{{ n }}")
    notes = [detail("numbered", n=0), *(Note("numbered", n=n) for n in range(1, 9))]
    notes.append(warning("numbered", n=9))
    assert wording.that_matter(wording.sentences(notes)) == ["9", "1", "2", "3", "4"]
    assert len(wording.that_matter(wording.sentences(notes[-1:] * 7))) == 7
