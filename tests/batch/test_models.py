import pytest

from ipmcli.batch.models import ModelFile, find_models, fingerprint, shard_of
from ipmcli.batch.plan import make_tasks, plan
from ipmcli.batch.results import Row
from ipmcli.batch.tasks import Settings
from ipmcli.model.options import Options
from readers import InputError
from tests.cli.support import write


def names(*paths):
    return [model.name for model in find_models(list(map(str, paths)))]


def test_folders_are_searched_for_models_only(tmp_path):
    for name in ("b.MPS", "deep/er/a.dat-s.gz", "notes.txt", "._b.mps", ".git/c.mps"):
        write(tmp_path / name, "")
    (tmp_path / "deep/loop").symlink_to(tmp_path)
    assert names(tmp_path) == ["b.MPS", "deep/er/a.dat-s.gz"]
    assert names(tmp_path / "notes.txt", tmp_path / "b.MPS", tmp_path) == [
        "notes.txt",
        "b.MPS",
        "deep/er/a.dat-s.gz",
    ]


def test_equal_names_get_their_folders(tmp_path):
    for name in ("a/lp/x.mps", "a/lp/y.mps", "b/lp/x.mps"):
        write(tmp_path / name, "")
    assert names(tmp_path / "a/lp", tmp_path / "b/lp") == ["a/lp/x.mps", "y.mps", "b/lp/x.mps"]


def test_a_path_without_models_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no models here"):
        names(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        names(tmp_path / "typo")


def test_shards_cover_every_model_once_in_any_order_of_arguments():
    models = [ModelFile(name, name) for name in "gcadbfe"]
    assert [[model.name for model in shard_of(models, i, 3)] for i in (1, 2, 3)] == [
        list("adg"),
        list("be"),
        list("cf"),
    ]


def test_solution_files_never_collide():
    models = [ModelFile(name, name) for name in ("x.mps", "X.cbf", "sub/y.mps.gz")]
    tasks = make_tasks(models, Settings(Options(), solutions="out"))
    assert [task.solution_path for task in tasks.values()] == [
        "out/x.mps.sol",
        "out/X.cbf.sol",
        "out/sub/y.sol",
    ]


def test_a_row_is_stale_without_its_solution_file(tmp_path):
    model = ModelFile("x.mps", str(write(tmp_path / "x.mps", "content")))
    (task,) = make_tasks([model], Settings(Options(), solutions=str(tmp_path))).values()
    row = task.labelled(Row("x.mps", "optimal", iterations=5), fingerprint(model.path))
    assert plan([task], [row]).stale == {"the solution file is missing": [row]}
    write(tmp_path / "x.sol", "")
    assert plan([task], [row]).done == [row]
