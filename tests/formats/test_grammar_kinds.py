import gzip
import math
import re
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import InputError
from online_mllr.formats.grammar_kinds import read_grammar
from online_mllr.formats.optimiser import optimised
from online_mllr.graph.compiler import GraphCompiler
from online_mllr.graph.draft import BACKOFF
from tests.graph.support import lexicon_of, small_model
from tests.graph.test_compiler import MONOPHONES

HEADER = "#JSGF V1.0;\ngrammar com.acme.test;\n"
LOOP = """VERSION=1.0
# a comment
N=6 L=7
I=5 W=!ENTER
I=1 W=a
I=2 WORD="b"
I=3 W=!NULL
I=4 W=SENT-END
I=0
J=0 S=5 E=0
J=1 S=0 E=1 l=-1.0
J=2 START=0 END=2 l=-2.0 a=-300
J=3 S=1 E=3
J=4 S=2 E=3 W=caf\\303\\251
J=5 S=3 E=0
J=6 S=3 E=4
"""


def read(folder, text, encoding="utf-8"):
    (folder / "grammar").write_text(text, encoding)
    return read_grammar(folder / "grammar")


def sentences(grammar, longest):
    """The best probability of each. A cycle without words would never end."""
    (draft, vocabulary), found = grammar, {}
    assert len({(source, label) for source, _, label, _, _ in draft.arcs}) == len(draft.arcs)
    pending = [(draft.start, (), 0.0)]
    for state, words, cost in pending:
        if state in draft.finals:
            text = " ".join(words)
            found[text] = max(found.get(text, 0), math.exp(-cost - draft.finals[state]))
        for source, target, label, _, own in draft.arcs:
            if source == state and (label == BACKOFF or len(words) < longest):
                pending.append(
                    (target, words if label == BACKOFF else (*words, vocabulary[label - 1]), cost + own)
                )
    return found


def _combined(parts):
    def forms(jsgf, regex, count):
        return st.tuples(*[parts] * count).map(
            lambda each: (jsgf.format(*(e[0] for e in each)), regex.format(*(e[1] for e in each)))
        )

    pairs = forms("({} | {})", "({}|{})", 2) | forms("{} {}", "{}{}", 2)
    return pairs | forms("[{}]", "({})?", 1) | forms("({})*", "({})*", 1) | forms("({})+", "({})+", 1)


ATOMS = st.sampled_from([("a", "a"), ("b", "b"), ("<NULL>", ""), ("<pair>", "ab")])


@given(st.recursive(ATOMS, _combined, max_leaves=6))
def test_jsgf_accepts_what_the_regular_expression_does_and_compiles(tmp_path, forms):
    grammar = read(tmp_path, f"{HEADER}public <s> = {forms[0]} | b b b; <pair> = a b;")
    strings = ("".join(letters) for length in range(4) for letters in product("ab", repeat=length))
    expected = {" ".join(string) for string in strings if re.fullmatch(f"{forms[1]}|bbb", string)}
    assert sentences(grammar, 3).keys() == expected
    compiler = GraphCompiler(small_model(MONOPHONES), lexicon_of(a="a", b="a b"))
    assert "b" in compiler.decoding_graph(*grammar, optimised).words.values()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_weights_tags_quotes_comments_and_imports(tmp_path, encoding):
    (tmp_path / "places.gram").write_text("#JSGF V1.0; grammar com.acme.places; public <city> = Rome;")
    text = """#JSGF V1.0 ISO8859-1 en;\r
        grammar trip; import <com.acme.places.*>; /** several
        lines; */ public <go> = /6/ to <trip.where> {go; \\}} | /2.0f/ "à Paris" | /0/ never; // or | else
        <where> = <city> | <places.city> <VOID>;"""
    assert sentences(read(tmp_path, text, encoding), 3) == pytest.approx({"to Rome": 0.375, "à Paris": 0.25})


def test_a_rule_may_end_in_itself_and_any_public_rule_is_a_sentence(tmp_path):
    grammar = read(tmp_path, HEADER + "public <s> = a [<t>]; <t> = b <s>; public <u> = c;")
    assert sentences(grammar, 4).keys() == {"a", "a b a", "c"}


def test_loops_that_share_words_but_not_weights_still_end(tmp_path):
    found = sentences(read(tmp_path, HEADER + "public <s> = (a | b)* x | (a | b | c)* y;"), 3)
    assert (found["a b x"], found["a b y"]) == pytest.approx((1 / 8, 1 / 18), 1e-3)


@pytest.mark.parametrize(("base", "unit"), [("", math.e), ("base=10\n", 10)])
def test_slf_has_words_on_nodes_or_links(tmp_path, base, unit):
    expected = {"a": unit**-1, "b café": unit**-2, "a a": unit**-2}
    assert sentences(read(tmp_path, base + LOOP), 2) == pytest.approx(expected)
    (tmp_path / "wdnet.gz").write_bytes(gzip.compress((base + LOOP).encode()))
    assert sentences(read_grammar(tmp_path / "wdnet.gz"), 2) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "public <s> = a <t>;", "line 3: there is no rule <t>"),
        (HEADER + "public <s> = a <s> b | c;", "<s> uses itself"),
        (HEADER + "public <s> = (a\n| b;", r"line 4: .* in place of \)"),
        (HEADER + "public <s> = a {b;", "without its partner"),
        (HEADER + "public <s> = /-1/ a;", "the weight"),
        (HEADER + "<s> = a;", "no rule is public"),
        (HEADER + "public <s> = <VOID> a;", "no words lead"),
        (HEADER + "import <x.y>; public <s> = <y>;", "x.gram beside"),
        pytest.param(HEADER + "public <s> = " + "(" * 2000, "too deeply", id="deep"),
        (LOOP[:-12], "L=6"),
        (LOOP.replace("E=4", "E=9"), "no node I=9"),
        (LOOP.replace("l=-1.0", "l=nan"), "must be a number"),
        ("SUBLAT=digits\n" + LOOP, "HBuild -x"),
        ("$digit = ONE | TWO;\n( < $digit > )\n", "HParse"),
        ("FSG_BEGIN digits\n", "FSG"),
        ('<?xml version="1.0"?>\n<grammar root="a">', "SRGS"),
        ('["yes", "no"]', "--phrases"),
        ("0 1 yes yes\n1\n", "OpenFst"),
        ("mmap lm http://kheafield.com/code format version 5\n\0", "KenLM"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_grammar_that_doubles_with_each_rule_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr("online_mllr.graph.networks.MAX_LINKS", 1000)
    rules = "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;" for n in range(40))
    with pytest.raises(InputError, match="unfolds to over"):
        read(tmp_path, f"{HEADER}public {rules} <r40> = a;")


def test_an_ngram_model_is_left_to_its_reader(tmp_path):
    assert read(tmp_path, "VERSION=2 of my model\n\\data\\\nngram 1=1\n") is None
