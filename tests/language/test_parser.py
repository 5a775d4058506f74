import pytest
from hypothesis import given
from hypothesis import strategies as st

import trcrpdb
from trcrpdb.engine.lookup import statement_of
from trcrpdb.language import syntax
from trcrpdb.language.parameters import bind
from trcrpdb.language.parser import keywords, parse
from trcrpdb.language.script import is_complete, split
from trcrpdb.statements.analyze import Analyze


def parsed(text, parameters=()):
    [source] = split(text)
    return statement_of(parse(source, bind(source.tokens, parameters))[0])


def variables(*names):
    return tuple(syntax.Reference(name, is_variable=True) for name in names)


def test_every_clause_in_any_order_and_case():
    statement = parsed(
        """create population if not exists "my p" for [my t] with schema (
            seed 3; Window 0, time `when` every 2 Weeks; -- a comment; with a semicolon
            series by (k), variables (a, b), ignore (c), model classic, season (7, 365.25),
            dependent (a, 'x/b'), dependent (*), independent (a, b), transform log of (a),
            bounds between -1.5 and null, regimes auto;)"""
    )
    assert (statement.population, statement.table, statement.if_not_exists) == (
        "my p",
        "my t",
        True,
    )
    assert statement.schema == syntax.Schema(
        time="when",
        every=(2, "week"),
        series_by=("k",),
        variables=("a", "b"),
        ignore=("c",),
        model="CLASSIC",
        window=0,
        dependent=((*variables("a"), syntax.Reference("x/b", is_variable=False)), ()),
        independent=(variables("a", "b"),),
        regimes="AUTO",
        season=(7, 365.25),
        transform=(("LOG", ("a",)),),
        bounds=((-1.5, None, ()),),
        seed=3,
    )


def test_analyze_with_every_option():
    text = """ANALYZE p MODELS 0-3, 7 FOR 9 ITERATIONS OR 2 MINUTES
        CHECKPOINT 5 SECONDS USING SMC 8 PARTICLES"""
    budget, checkpoint = syntax.Amount(9, 120), syntax.Amount(seconds=5)
    assert parsed(text) == Analyze(
        population="p",
        chains=((0, 3), (7, 7)),
        budget=budget,
        checkpoint=checkpoint,
        sampler="SMC",
        particles=8,
    )


@pytest.mark.parametrize("word", [word.lower() for word in keywords() if word.isalpha()])
def test_no_keyword_is_reserved(word):
    forecast = parsed(f"FORECAST {word}, {word} FROM {word} HORIZON 1")
    assert (forecast.series, forecast.population) == (variables(word, word), word)
    created = parsed(f"CREATE POPULATION {word} FOR {word} (TIME {word}, VARIABLES ({word}))")
    assert (created.population, created.schema.time, created.schema.variables) == (
        word,
        word,
        (word,),
    )
    assert parsed(f"ESTIMATE DEPENDENCE PROBABILITY FROM {word}").population == word
    assert parsed(f"ANALYZE {word} FOR 1 ITERATION").population == word


def test_parameters_stand_wherever_a_literal_does():
    literal = parsed("FORECAST 'a' FROM p HORIZON 3 LEVEL 0.5 QUANTILES (0.5) USING 3 SAMPLES")
    assert (
        parsed("FORECAST ? FROM p HORIZON ? LEVEL ? QUANTILES (?3) USING ?2 SAMPLES", ("a", 3, 0.5))
        == literal
    )
    named = "FORECAST :s FROM p HORIZON :n LEVEL @q QUANTILES ($q) USING :n SAMPLES"
    assert parsed(named, {"s": "a", "n": 3, "q": 0.5}) == literal


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("FORECAST a\n  FROM p HORIZN 3", r"line 2, column 10: expected HORIZON, but found HORIZN"),
        ("FORECAST a FROM p", r"column 18: expected HORIZON, but the statement ended"),
        ("FORECAST a FROM p HORIZON 2.5", r"column 27: expected a whole number, but found 2.5"),
        ("FORECAST 'a FROM p", r"column 10: .* never closed"),
        ("CREATE POPULATION p FOR t (WINDOW 1, WINDOW 2)", r"WINDOW is given twice"),
        ("CREATE POPULATION p FOR t (MODEL FANCY)", r"expected ADAPTIVE or CLASSIC"),
        ("DETECT EPISODES FROM p THRESHOLD 3", r"column 24: .* Use WHERE, as in score > 3"),
        ("SELECT * FROM (ESTIMATE REGIMES FROM p INTO 2)", r"Leave INTO out"),
        ("ESTIMATE CLUSTERS FROM p INTO 2 THRESHOLD 0.5", r"give THRESHOLD or INTO"),
        ("ESTIMATE CLUSTERS FROM p INTO -1", r"INTO takes a number from 1 up"),
        ("ANALYZE p FOR 3", r"expected ITERATION, ITERATIONS, MINUTE"),
        ("ANALYZE p FOR 1 SECOND USING FAST 3 PARTICLES", r"FAST has no particles"),
        ("SELECT 1;\nSELECT 1 +* 2", r"line 2, column 11: SQLite did not expect"),
        ("FORCAST a FROM p HORIZON 1", r"Did you mean FORECAST"),
        ("SELECT * FROM (FORECAST a FROM p HORIZON)", r"column 41: expected a number"),
    ],
)
def test_errors_say_where_and_what(db, text, message):
    with pytest.raises(trcrpdb.ProgrammingError, match=message):
        db.executescript(text)


def test_splitting_respects_strings_comments_clauses_and_triggers():
    statements = [
        "SELECT ';' AS \"a;b\" /* ; */, [c;d]",
        "CREATE POPULATION p FOR t (TIME a; WINDOW 2)",
        "CREATE TRIGGER r AFTER INSERT ON t BEGIN SELECT CASE 1 WHEN 1 THEN 2 END; SELECT 2; END",
        "SELECT 3",
    ]
    assert [source.text for source in split(";; -- ;\n".join(statements))] == statements


@pytest.mark.parametrize(
    ("text", "complete"),
    [
        ("SELECT 1; -- x", True),
        ("", True),
        ("SELECT ';", False),
        ("CREATE POPULATION p FOR t (TIME a;", False),
    ],
)
def test_completeness(text, complete):
    assert is_complete(text) is complete


WORDS = [*keywords(), "p", "t", "a", "1", "0", "1e999", "'a'", "?", ":x", '"', "SELECT", "WHERE"]


@given(st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=12).map(" ".join))
def test_any_text_gives_a_result_or_one_of_our_errors(text):
    db = trcrpdb.connect()
    for opening in (
        "",
        "FORECAST ",
        "CREATE POPULATION p FOR t (",
        "ANALYZE p ",
        "SELECT * FROM (ESTIMATE ",
    ):
        try:
            outcome = db.executescript(opening + text).fetchall()
        except trcrpdb.Error as error:
            outcome = str(error)
        assert outcome != ""
