import gzip

import pytest

from ipmcli.batch.answers import read_answers
from ipmcli.batch.scoring import Outcome
from readers import InputError

CLEAN = "file,status,objective,tolerance\nfarm.mps,optimal,-1464.75,1e-05\ncafé.mps,primal_infeasible,,\n"
ANSWERS = [Outcome("farm.mps", "optimal", -1464.75, tolerance=1e-5), Outcome("café.mps", "primal_infeasible")]
SEMICOLONS = CLEAN.replace(",", ";").replace("1464.75", "1464,75")


@pytest.fixture
def read(tmp_path):
    def read(content, warn=pytest.fail):
        path = tmp_path / "answers.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_answers(str(path), warn)

    return read


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "compressed": gzip.compress(CLEAN.encode()),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1464", "1.464").replace("1e-05", "1,00E-05"),
    "thousands commas": CLEAN.replace("-1464.75", '"-1,464.75"'),
    "separator hint": "sep=;\n" + SEMICOLONS,
    "title": "Known answers, by file\n,,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "letter case": CLEAN.replace("file,status,objective", "File, STATUS ,Objective Value").replace(
        "primal_i", "I"
    ),
    "minus sign": CLEAN.replace("-1464", "−1464"),
    "full-width characters": CLEAN.replace("optimal,-1464.75", "ｏｐｔｉｍａｌ,－１４６４．７５"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "total row": CLEAN + "Total,,-1464.75,\n",
    "joined files": CLEAN + CLEAN,
    "no final newline": CLEAN.rstrip(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_from_a_spreadsheet_reads_like_a_clean_one(read, form):
    assert read(SAVED[form]) == ANSWERS


def test_an_objective_or_a_status_is_enough(read):
    assert read("name,objective\na,2\nb,\nc,Infeasible\nd,inf\n") == [
        Outcome("a", "optimal", 2.0),
        Outcome("b", "unknown"),
        Outcome("c", "primal_infeasible"),
        Outcome("d", "unknown"),
    ]
    assert read("instance,status\na,Unbounded\n") == [Outcome("a", "dual_infeasible")]


def test_other_numbers_settle_what_a_mark_means(read):
    assert read("name;objective\na;1.234\nb;0,5\n")[0].objective == 1234
    assert read("name;objective\na;1,234\nb;0,5\n")[0].objective == 1.234
    assert read("name;objective\na;1.234\nb;0.5\n")[0].objective == 1.234
    assert read("name;objective\na;1,234\n")[0].objective == 1.234
    assert read("name,objective\na,1.234\n")[0].objective == 1.234


def test_solu(read):
    assert read("# known\n=opt=  a 1.5\n=best= b 2\n=inf= c\n=unbd= d\n=unkn= e\n") == [
        Outcome("a", "optimal", 1.5),
        Outcome("b", "unknown"),
        Outcome("c", "primal_infeasible"),
        Outcome("d", "dual_infeasible"),
        Outcome("e", "unknown"),
    ]


def test_json_lines_from_solve(read):
    line = (
        '{"schema": 1, "file": "a.mps", "status": "optimal", "objective": 1.234, "seconds": {"solve": 2}}\n'
    )
    assert read(line) == [Outcome("a.mps", "optimal", 1.234, 2.0)]


def test_an_optimum_without_its_value_is_reported(read):
    warnings = []
    read("name,status,objective\na,optimal,1\nb,optimal,n/a\n", warnings.append)
    assert warnings[0].endswith("no objective: b")


def test_a_strange_status_is_no_claim_and_is_reported(read):
    warnings = []
    (answer,) = read("name,status,objective\na,AlmostSolved,1\n", warnings.append)
    assert not answer.conclusive
    assert "AlmostSolved" in warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1\nb,2\n", "no header"),
        ("name,objective\n", "no rows"),
        ("name,objective\na,1\nb,1.5x\n", "line 3: the objective '1.5x' is not a number"),
        ("name,objective\na,1,5\n", "line 2: this row has more cells"),
        ("name,objective\n,1\n", "line 2: this row has no name"),
        ('name,objective\n"a,1\nb,2\n', "line 2: a quotation mark"),
        ("name;objective\na;1.234\n", "line 2: the objective 1.234 may mean 1.234 or 1234"),
        ('name,objective\na,"1,234"\n', "line 2: the objective 1,234 may mean"),
        ("name,objective,Objective\na,1,2\n", "line 1: two columns"),
        ("name,objective,seconds\na,1,-2\n", "line 2: -2 is negative"),
        ("name,status,version,schema\na,optimal,9.0,2\n", "line 2: a newer release"),
        ('{"name": "a", "status": "optimal"}\n{"name": "b", "sta', "line 2: expected one whole JSON"),
        ("=opt= a 1\n=opt= b\n", "line 2: expected a number"),
        ("=opt= a 1\nb 2\n", "line 2: expected =opt="),
    ],
)
def test_bad_tables_are_refused_with_the_place(read, text, message):
    with pytest.raises(InputError, match=rf"answers\.csv: .*{message}"):
        read(text)
